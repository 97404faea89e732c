"""In what form a forecast is given, and where it goes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import click
import pandas as pd

from seasoncast import files, progress, wording
from seasoncast.cli import formats
from seasoncast.errors import InputError
from seasoncast.reading.cells.sources import STANDARD_INPUT
from seasoncast.running.settings import FILE_OPTIONS
from seasoncast.running.spec import RunSpec

type Format = Literal["table", "csv", "json", "xlsx", "parquet"]
type Rows = Literal["totals", "periods"]

FORMAT_OF_SUFFIX: dict[str, Format] = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}
BINARY_FORMATS = ("xlsx", "parquet")
ENDINGS = {"--report": files.PAGE, "--save": files.SAVED_FIT, "--save-settings": files.SETTINGS}
BYTE_ORDER_MARK = "\ufeff"
STANDARD_INPUT_DESCRIPTOR = 0


def format_of(given: Format | None, output: str | None) -> Format:
    """Return what a file's name says that it is to hold. --format may choose among the kinds of text."""
    files.refuse_misnamed(output or "", list(FORMAT_OF_SUFFIX))
    implied = FORMAT_OF_SUFFIX.get(Path(output or "").suffix.lower())
    if given in BINARY_FORMATS and (not output or implied not in (None, given)):
        raise InputError(f"That format needs a file of its own kind. Add --output NAME.{given}.")
    return implied if implied and implied in BINARY_FORMATS else given or implied or "table"


def refuse_bad_paths(by_flag: dict[str, str | None], spec: RunSpec) -> None:
    """Refuse an output that cannot be written, or that is an input, lies in the data's folder, or is another output."""
    taken = [Path(name).resolve() for name in map(vars(spec).get, FILE_OPTIONS) if isinstance(name, str)]
    settings = click.get_current_context().params["settings"]
    for flag, name in by_flag.items():
        if not name:
            continue
        path = Path(name).resolve()
        # A settings file may be brought up to date, and not replaced by anything else.
        kept = [*taken, *([Path(settings).resolve()] if settings and flag != "--save-settings" else [])]
        if any(_is_same_file(path, each) for each in kept) or _is_among_the_data(path, spec.data):
            raise InputError(f"{flag} {name} would overwrite the input or another output. Choose another name.")
        if not path.parent.is_dir():
            raise InputError(f"{flag} {name}: there is no such folder. Create it first.")
        if flag in ENDINGS:
            files.refuse_misnamed(name, ENDINGS[flag])
        taken.append(path)


def _is_same_file(output: Path, kept: Path) -> bool:
    return output == kept or (output.exists() and kept.exists() and output.samefile(kept))


def _is_among_the_data(output: Path, data: object) -> bool:
    """Return whether an output is the file on standard input, or lies in a folder that is read whole."""
    if data == STANDARD_INPUT:
        return output.exists() and os.path.samestat(output.stat(), os.fstat(STANDARD_INPUT_DESCRIPTOR))
    return isinstance(data, str) and output.is_relative_to(Path(data).resolve())


def write_table(frame: pd.DataFrame, path: str, form: Format) -> None:
    """Write a table as Parquet or as CSV. Excel needs a byte-order mark to read any CSV that is not ASCII."""
    if form == "parquet":
        files.write_bytes(path, formats.as_parquet(frame))
    else:
        text = formats.as_csv(frame)
        files.write_text(path, text if text.isascii() else BYTE_ORDER_MARK + text)
    progress.log.info("Wrote %s", wording.plain(path))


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

    def send_table(self, frame: pd.DataFrame) -> None:
        """Write a table to its file, or print it as CSV."""
        if self.output:
            write_table(frame, self.output, self.form)
        else:
            click.echo(formats.as_csv(frame), nl=False)
