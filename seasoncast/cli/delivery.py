"""In what form a forecast is given, and where it goes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import click

from seasoncast import files, progress, wording
from seasoncast.errors import InputError
from seasoncast.running.settings import FILE_OPTIONS
from seasoncast.running.spec import RunSpec

type Format = Literal["table", "csv", "json", "xlsx"]
type Rows = Literal["totals", "periods"]

FORMAT_OF_SUFFIX: dict[str, Format] = {".csv": "csv", ".json": "json", ".xlsx": "xlsx"}
OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


def format_of(given: Format | None, output: str | None) -> Format:
    """A file's name says what it is to hold, unless --format does. Only a workbook may be named as one."""
    suffix = Path(output or "").suffix.lower()
    if suffix in OTHER_WORKBOOKS:
        raise InputError(f"--output writes workbooks as .xlsx, not {suffix}. Change the name.")
    if given == "xlsx" and not output:
        raise InputError("A workbook needs a file. Add --output NAME.xlsx.")
    implied = FORMAT_OF_SUFFIX.get(suffix, "table")
    return implied if implied == "xlsx" else given or implied


def refuse_bad_paths(by_flag: dict[str, str | None], spec: RunSpec) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = [Path(name).resolve() for name in map(vars(spec).get, FILE_OPTIONS) if isinstance(name, str)]
    settings = click.get_current_context().params["settings"]
    for flag, name in by_flag.items():
        if not name:
            continue
        path = Path(name).resolve()
        # A settings file may be brought up to date, and not replaced by anything else.
        if path in taken or (settings and path == Path(settings).resolve() and flag != "--save-settings"):
            raise InputError(f"{flag} {name} would overwrite the input or another output. Choose another name.")
        if not path.parent.is_dir():
            raise InputError(f"{flag} {name}: there is no such folder. Create it first.")
        taken.append(path)


@dataclass(frozen=True)
class Delivery:
    """The flags of ``seasoncast forecast`` that say so."""

    form: Format
    rows: Rows
    output: str | None  # a file to take the place of standard output
    report: str | None
    save: str | None
    title: str | None
    unit: str | None
    lists_periods: bool
    fail_below: float | None = None  # the least chance of the target that will do

    @property
    def is_for_programs(self) -> bool:
        """Whether standard output must hold nothing but the result."""
        return self.form in ("csv", "json")

    def check_paths(self, spec: RunSpec, save_settings: str | None) -> None:
        """Refuse, before any work is done, a path that cannot be written or would destroy something."""
        outputs = {"--output": self.output, "--report": self.report, "--save": self.save}
        refuse_bad_paths(outputs | {"--save-settings": save_settings}, spec)

    def tell(self, text: str) -> None:
        """Print something that is for a person, where it does not spoil the result."""
        click.echo(text, err=self.is_for_programs)

    def send(self, result: str) -> None:
        """Write the result to its file, or print it."""
        if self.output:
            files.write_text(self.output, result)
            progress.log.info("Wrote %s", wording.plain(self.output))
        else:
            click.echo(result, nl=False)
