"""What a user takes away: the page, the workbook and the settings, and the command or the Python for the same run."""

import pprint
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from seasoncast import files
from seasoncast.remedies import Option, Spelling, command_line
from seasoncast.report.material import Material
from seasoncast.report.rendering import ShownCheck, page_of
from seasoncast.report.workbook import title_notes, workbook_of
from seasoncast.running.settings import FILE_OPTIONS, as_toml
from seasoncast.running.spec import HELPS, WITH_A_NEGATIVE
from seasoncast.web.choices import SEED, Choices
from seasoncast.web.outcomes import PageOutcome

INDENT = " " * 4
LINE_WIDTH = 80


class Download(NamedTuple):
    """One kind of file."""

    ending: str
    content: Callable[[PageOutcome, Sequence[ShownCheck]], bytes]

    def name_for(self, choices: Choices) -> str:
        """Return the file's name, which is never that of the data."""
        return f"{PurePath(str(choices.given.get('data') or choices.given['example'])).stem}-forecast{self.ending}"


def _page(outcome: PageOutcome, checks: Sequence[ShownCheck]) -> bytes:
    material = Material.of(outcome.forecast, Spelling.FLAG).captioned(**outcome.choices.captions)
    return page_of(replace(material, uninformed=outcome.material.uninformed), checks, Spelling.FLAG).encode()


def _workbook(outcome: PageOutcome, _: Sequence[ShownCheck]) -> bytes:
    captions = outcome.choices.captions
    notes = title_notes(outcome.forecast, captions["title"])
    return workbook_of(outcome.forecast, notes, Spelling.FLAG, captions["unit"])


def _settings(outcome: PageOutcome, _: Sequence[ShownCheck]) -> bytes:
    return as_toml({"seed": SEED} | outcome.choices.given).encode()


DOWNLOADS = {
    "page": Download(files.PAGE[0], _page),
    "workbook": Download(files.WORKBOOK[0], _workbook),
    "settings": Download(files.SETTINGS[0], _settings),
}


def command_of(choices: Choices) -> str:
    """Return the command that gives the same figures. It names the settings file if some option has no flag."""
    options = choices.of_the_run
    file = options.pop("data", None)
    if not isinstance(file, str | None) or not all(_has_flag(name, value) for name, value in options.items()):
        return command_line(None, [], settings=DOWNLOADS["settings"].name_for(choices))
    captions = {name: text for name, text in choices.captions.items() if text is not None}
    return command_line(file, [Option(name, value) for name, value in (options | captions).items()])


def _has_flag(name: str, value: object) -> bool:
    """Return whether a value can be typed on a command line. A table cannot, nor most lists within lists."""
    if name not in HELPS or (value is False and name not in WITH_A_NEGATIVE) or value == "auto":
        return False
    if not isinstance(value, Mapping | list | tuple):
        return True
    items = value.values() if isinstance(value, Mapping) else value
    is_flat = not any(isinstance(each, Mapping | list) for each in items)
    return name not in FILE_OPTIONS and (is_flat or name in ("costs", "where", "options"))


def python_of(choices: Choices) -> str:
    """Return a program that gives the same figures."""
    options = choices.of_the_run
    options.setdefault("seed", SEED)
    keywords = "".join(
        f"{name}={pprint.pformat(value, width=LINE_WIDTH, sort_dicts=False)},\n" for name, value in options.items()
    )
    lines = [
        *["import datetime"] * ("datetime." in keywords),  # a settings file may hold dates
        "import seasoncast as sc\n",
        f"spec = sc.RunSpec(\n{textwrap.indent(keywords, INDENT)})",
        "forecast = sc.run(spec)",
        "print(forecast.totals())",
    ]
    return "\n".join(lines)
