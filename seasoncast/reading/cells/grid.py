"""What the first stage of reading gives."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from seasoncast.notes import Note

# The usual headings of a long frame. A column that has one needs no guessing.
ID_COLUMN = "unique_id"
TIME_COLUMN = "ds"
VALUE_COLUMN = "y"


class Cells(NamedTuple):
    """A grid as its source has it, with any titles, totals and footnotes."""

    frame: pd.DataFrame  # indexed by each row's address; unless it is headed, its columns are numbered from 0
    headed: bool  # whether the frame's columns are the header; if not, any header is among the rows
    separator: str = ""  # between the cells of a text file
    sheet: str = ""
    notes: tuple[Note, ...] = ()
    file_name: str = ""  # without its folder or its extension
    currencies: Mapping[float, str] = {}  # of some numbers that a workbook formats as money
    was_triangle: bool = False  # whether it has been made long, so that each row's address is that of a cell
    is_hidden: bool = False  # a sheet that its workbook does not show, and the user has not named
    epoch: int | None = None  # 1904, if that is where its workbook's serial dates count from
    file_ending: str = ""  # such as ".csv"


def with_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with its rows numbered from 1, as an editor does, so that a message can point to one."""
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
