"""How large a source may be. Each limit holds with 4 GB of memory, and rises in step with any more that there is."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from seasoncast.errors import InputError
from seasoncast.notes import NoteKind

MEGABYTE = 10**6
BASE_MEMORY = 4000 * MEGABYTE
# Beyond this, a mistaken file would take too long to refuse.
MOST_TIMES = 10
# As many as a spreadsheet has. Each is looked at by itself, so more memory would not help.
MOST_COLUMNS = 16_384
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class Limits(NamedTuple):
    """The largest sources that are read. `benchmarks/limits.py` runs a job of each size under a cap on memory."""

    file_bytes: int = 200 * MEGABYTE
    cells: int = 30_000_000
    # Each cell of a workbook or of a cross-table becomes a Python object.
    object_cells: int = 5_000_000
    # A fit of related series holds every one's draws. Beyond this many numbers, only a table can be had.
    drawn_numbers: int = 120_000_000

    @property
    def file_size(self) -> str:
        """The limit on a file, as a message gives it."""
        return f"{self.file_bytes / MEGABYTE:,.0f} MB"


def limits() -> Limits:
    """Return the limits for this process."""
    times = min(max(_memory() // BASE_MEMORY, 1), MOST_TIMES)
    return Limits(*(times * each for each in Limits()))


def file_too_large() -> InputError:
    """Return the refusal of a file that has too many bytes."""
    text = f"The file is over the limit of {limits().file_size}. Split it, or save it as Parquet."
    return InputError(text, kind=NoteKind.PAST_LIMIT, limit=limits().file_bytes)


def refuse_too_large(cells: int, columns: int = 0) -> None:
    """Refuse a table that has too many of either."""
    for noun, count, most in (("columns", columns, MOST_COLUMNS), ("cells", cells, limits().cells)):
        if count > most:
            text = f"The table is over the limit of {most:,} {noun}. Split it."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, limit=most)


def _memory() -> int:
    """Return the least of what the machine has, what its container allows, and what the process may ask for."""
    found = [psutil.virtual_memory().total]
    if sys.platform != "win32":
        import resource

        found.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):  # it may be absent, or read "max"
        found.append(int(CONTAINER_LIMIT.read_text()))
    return min(each for each in found if each > 0)
