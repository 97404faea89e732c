"""Where a command's data comes from: FILE with its reading flags, or an embedded example."""

from dataclasses import dataclass
from pathlib import Path

import click

from seasoncast.data import Series, example, read_panel
from seasoncast.data.panel import Panel
from seasoncast.errors import InputError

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

    def load(self, whole: bool = False) -> Panel | Series:
        """Read FILE or, without one, an embedded example. The default example is cut short unless ``whole``."""
        if self.file is None:
            return self._load_example(whole)
        if self.example_name:
            raise InputError("Give a FILE or --example, not both.")
        return read_panel(self.file, **self.reading)

    def load_one(self, command: str, whole: bool = False) -> Series:
        """:meth:`load`, for a command that takes only one series."""
        data = self.load(whole)
        if isinstance(data, Series):
            return data
        if len(data) != 1:
            raise InputError(
                f"{command} takes one series, and the file holds {len(data):,}. Save one of them on its own, or use "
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
