"""A small table that is given beside the data: events, known amounts, targets or scenarios."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Self

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import NoteKind
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.names import matching
from seasoncast.reading.records.record import Records
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.records.value_columns import read_amounts
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.targets import number_in
from seasoncast.reading.tables.table import column_names, single_spaced
from seasoncast.reading.times import Times


@dataclass(frozen=True)
class SideTable:
    """Its rows that are not empty, under their headings and indexed by their numbers in the file."""

    frame: pd.DataFrame
    separator: str = ","
    epoch: int | None = None

    @classmethod
    def of(cls, source: object, form: str) -> Self:
        """Return a file's or a frame's table. ``form`` says what it should look like."""
        if isinstance(source, Mapping | list | tuple):
            try:
                source = pd.DataFrame(source)
            except (ValueError, TypeError):
                raise InputError(f"They are not a table. {form}") from None
        if isinstance(source, pd.DataFrame):
            frame = source.set_axis(column_names(list(source.columns)), axis=1).set_axis(range(1, len(source) + 1))
            return cls(frame.dropna(how="all"))
        if not isinstance(source, str | PathLike) and not hasattr(source, "read") and not hasattr(source, "columns"):
            raise InputError(f"Give a file or a frame, not a {type(source).__name__}.")
        cells, *other_sheets = sorted(read_cells(source, ReadOptions()), key=lambda each: each.is_hidden)
        if not all(each.is_hidden for each in other_sheets):
            raise InputError("The workbook has several sheets. Give them a file of their own.", kind=NoteKind.BAD_FILE)
        filled = (~cells.frame.map(is_empty)).sum(axis=1)
        frame = cells.frame[filled > 0]
        if cells.headed or frame.empty:
            return cls(frame, cells.separator)
        frame = frame.iloc[np.argmax(filled[filled > 0] > 1) :]  # a title above the headings is one cell
        frame = frame.loc[:, ~frame.map(is_empty).all()]
        return cls(frame.iloc[1:].set_axis(column_names(list(frame.iloc[0])), axis=1), cells.separator, cells.epoch)

    def columns_for(self, headings: Mapping[str, str], besides: Sequence[str] = ()) -> dict[str, str | None]:
        """Return the column that has each role, given the pattern of its headings. Some columns may be taken."""
        free = [name for name in self.frame if name not in besides]
        return {
            role: next((name for name in free if re.fullmatch(pattern, name, re.IGNORECASE)), None)
            for role, pattern in headings.items()
        }

    def key_columns(self, by: Sequence[str]) -> dict[str, str]:
        """Return its column for each of the data's keys that it has."""
        return {key: name for key in by for name in self.frame if name.lower() == key.lower()}

    def texts(self, column: str | None) -> list[str | None]:
        """Return a column's cells as text, with None for each that is empty."""
        if column is None:
            return [None] * len(self.frame)
        return [None if pd.isna(cell) else single_spaced(cell) or None for cell in self.frame[column]]

    def amounts(self, column: str | None, options: ReadOptions) -> Floats:
        """Return a column's numbers, with NaN for a blank. They may be typed as "250k"."""
        if column is None:
            return np.full(len(self.frame), np.nan)
        values, is_bad, _ = read_amounts(self.frame[column], options.decimal, self.separator)
        values = values.copy()
        for place in np.flatnonzero(is_bad).tolist():
            cell = str(self.frame[column].iloc[place])
            if (number := number_in(cell)) is None:
                raise self.bad_row(place, column, f"has {cell!r} under {column}, which is not a number. Correct it")
            values[place] = number
        return values

    def times(self, column: str, options: ReadOptions, *, is_dated: bool) -> Times:
        """Return each row's time, which must be a date if the data's periods have dates."""
        times = read_times(self.frame[column].infer_objects(), replace(options, period=None, epoch=self.epoch))
        for place in np.flatnonzero(~times.readable).tolist():
            raise self.bad_row(place, column, "has no date that can be read. Write it like 2026-11-27")
        if is_dated == (times.unit == "number"):
            text = f"They must be placed as the periods are. Give {'dates' if is_dated else 'numbers'} under {column}."
            raise InputError(text, kind=NoteKind.CONFLICT)
        return times

    def series_of_rows(self, keys: pd.DataFrame | None) -> list[Ints]:
        """Return the series that each row names. A key that it lacks, or leaves blank, may have any value."""
        if keys is None:
            return [np.zeros(1, int)] * len(self.frame)
        columns = self.key_columns(list(keys.columns))
        own = {key: keys[key].map(key_text) for key in columns}
        folded = {key: names.str.casefold().to_numpy() for key, names in own.items()}

        def named(cells: tuple[object, ...]) -> Ints:
            is_named: Mask = np.ones(len(keys), bool)
            for key, cell in zip(columns, cells, strict=True):
                if not is_empty(cell):
                    has_it = folded[key] == single_spaced(key_text(cell)).casefold()
                    if not has_it.any():
                        raise unknown(key, key_text(cell), own[key].unique())
                    is_named &= has_it
            return np.flatnonzero(is_named)

        rows = [tuple(row) for row in self.frame[list(columns.values())].to_numpy(object)]
        found = {row: named(row) for row in dict.fromkeys(rows)}
        return [found[row] for row in rows]

    def as_picked(self, records: Records, options: ReadOptions, besides: Sequence[str | None]) -> Self:
        """Return the rows for the series that were picked, by any column that the data has too, ``besides`` some."""
        if not options.only:
            return self
        is_picked = np.ones(len(self.frame), bool)
        labels = {**dict(records.others.items()), **({} if records.keys is None else dict(records.keys.items()))}
        for heading, name in self.key_columns(list(map(str, labels))).items():
            values = list(labels[heading].unique())
            was_picked_by = any(matching(wanted, values).any() for wanted in options.only)
            if name not in besides and (was_picked_by or heading in records.by):
                known = [key_text(value).casefold() for value in values]
                is_picked &= [text is None or text.casefold() in known for text in self.texts(name)]
        return self.take(is_picked)

    def take(self, rows: Mask) -> Self:
        """Return some of the rows."""
        return replace(self, frame=self.frame[rows])

    def bad_row(self, place: int, column: str, problem: str) -> InputError:
        """Return the refusal of the row at a place."""
        row = self.frame.index[place]
        return InputError(f"Row {row} {problem}.", kind=NoteKind.BAD_CELL, place=f"row {row}", column=column)

    def lacks(self, what: str, form: str) -> InputError:
        """Return the refusal of a table in which no column holds something."""
        text = f"No column holds their {what}; the columns are {', '.join(self.frame) or 'none'}. {form}"
        return InputError(text, kind=NoteKind.UNCLEAR_LAYOUT, columns=list(self.frame))
