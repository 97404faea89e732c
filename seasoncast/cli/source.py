"""Where a command's data comes from: FILE with its reading flags, or an embedded example."""

from dataclasses import dataclass
from pathlib import Path

import click

from seasoncast.batch.partitions import gathered, read_folder
from seasoncast.batch.request import Request
from seasoncast.batch.subject import Reading, Subject
from seasoncast.data import Series
from seasoncast.data.panel import Panel
from seasoncast.errors import InputError
from seasoncast.hints import DaskClient
from seasoncast.reading import company
from seasoncast.reading.examples import example
from seasoncast.reading.reader import read_panel

DEFAULT_EXAMPLE = "iowa"
# Its last year is complete, so it is cut after June to leave something to forecast.
DEFAULT_EXAMPLE_SEEN = 6


@dataclass(frozen=True)
class Source:
    """What the command line says about the data."""

    file: str | None
    example_name: str | None
    reading: dict[str, object]  # the reading flags that were given, as keywords of `read`

    @property
    def is_given(self) -> bool:
        """Whether the command line says anything at all about the data."""
        return bool(self.file or self.example_name or self.reading)

    @property
    def is_folder(self) -> bool:
        """Whether FILE is one, as of Parquet files."""
        return self.file is not None and Path(self.file).is_dir()

    @property
    def is_together(self) -> bool:
        """Whether the series are parts of a whole."""
        return bool(self.reading.get("together")) or self._is_company

    @property
    def _is_company(self) -> bool:
        return self.file is None and self.example_name == company.NAME

    def load(self, whole: bool = False) -> Panel | Series:
        """Read FILE or, without one, an embedded example. The default example is cut short unless ``whole``."""
        data, reading = self._unread(whole)
        return data if isinstance(data, Series) else read_panel(data, **reading)

    def subject(self, request: Request, since: str | None, client: DaskClient | None) -> Subject:
        """:meth:`load`, with any target column, and as of any earlier date too."""
        if request.is_together and self.file is None and not self._is_company:
            raise InputError("--together needs a FILE with several series, or --example company.")
        data, reading = self._unread(whole=False)
        if client is not None and self.is_folder:
            data = gathered(read_folder(str(self.file)), client)
        return Subject.read(data, reading, request, since)

    def _unread(self, whole: bool) -> tuple[object, Reading]:
        """Something to read, and how."""
        if self.file is not None and self.example_name:
            raise InputError("Give a FILE or --example, not both.")
        if self.file is not None:
            return self.file, self.reading
        if self._is_company:
            click.echo(f"No file given: using the embedded example '{company.NAME}'. {company.CREDIT}", err=True)
            return company.company_rows(), company.company_reading() | {"together": True} | self.reading
        return self._load_example(whole), {}

    def load_one(self, command: str, whole: bool = False) -> Series:
        """:meth:`load`, for a command that takes only one series."""
        data = self.load(whole)
        if isinstance(data, Series):
            return data
        if len(data) != 1:
            raise InputError(
                f"{command} takes one series, and the file holds {len(data):,}. Pick one with --only, or use "
                "forecast with --together and --check."
            )
        return data.series(0)

    def _load_example(self, whole: bool) -> Series:
        """An embedded series, with a line to say that it is not the user's data."""
        if self.reading:
            flag = next(iter(self.reading)).replace("_", "-").replace("drivers", "driver")
            raise InputError(f"--{flag} says how to read a file, but no FILE was given.")
        name = self.example_name or DEFAULT_EXAMPLE
        seen = DEFAULT_EXAMPLE_SEEN if name == DEFAULT_EXAMPLE and not whole else None
        series = example(name, seen)
        click.echo(f"No file given: using the embedded example '{name}'.", err=True)
        return series
