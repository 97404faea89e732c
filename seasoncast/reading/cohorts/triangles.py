"""A triangle, with cohorts down and their ages or dates across, made into a row for each cell."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, cell_at
from seasoncast.reading.cells.grid import TIME_COLUMN, VALUE_COLUMN, Cells
from seasoncast.reading.cohorts.dates import Age, days_in, days_of, known_on, lengths_at, unit_of_cohorts
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.records.value_columns import read_amounts
from seasoncast.reading.refusals import layout_error, note_at, notes_naming, use
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.spellings.words import names_total
from seasoncast.reading.tables.columns import cells_where, column_named, columns_of
from seasoncast.reading.tables.table import HEAD_ROWS, column_names, single_spaced, text_of
from seasoncast.reading.times import NO_TIME

FEWEST_AGES = 2
YEAR = re.compile(r"(19|20|21)\d\d")
# What a title may say of the amounts.
IS_CUMULATIVE = {
    re.compile(r"increment|non-?\s?cumul", re.IGNORECASE): False,
    re.compile(r"cumul|on the books", re.IGNORECASE): True,
}


class Lengthened(NamedTuple):
    """A triangle as a long table, and how to read that."""

    cells: Cells
    options: ReadOptions
    regions: list[Region]  # what became of the cells that are not its amounts


def lengthened(cells: Cells, options: ReadOptions) -> Lengthened | None:
    """Recognise a header that has the cohorts' column and several ages or dates. A named ``time`` rules that out."""
    found = _header_of(cells, options)
    if found is None or options.time is not None:
        return None
    titles, body = found
    across = [name for name in body if Age.of(name) or YEAR.fullmatch(name) or is_plainly_dated(name)]
    if len(across) < FEWEST_AGES:
        return None

    notes = [Note(NoteKind.LAYOUT, f"Read a triangle, with {across[0]!r} to {across[-1]!r} across.", across=across)]
    notes += _on_other_columns(body, across, options)
    is_cohort, left_out = _rows_of_cohorts(body, across, options)
    regions = [Region("not a cohort's row", body.index[~is_cohort].to_numpy())]
    regions.append(
        Region("the triangle's headings, other columns and cells to come", cells.frame.index.to_numpy(), is_used=True)
    )
    body = body[is_cohort]
    is_filled = ~cells_where(body[across], is_blank)
    known = _known_days(body, across, options)  # (row, age)

    # The cells to come may hold zeros. They are those after the last date on which any cohort has an amount.
    numbers = read_amounts(
        pd.Series(body[across].to_numpy(object).ravel()).infer_objects(), options.decimal, cells.separator
    )
    has_amount = is_filled & (numbers.values.reshape(known.shape) != 0)
    is_filled &= known <= known[has_amount].max(initial=NO_TIME)
    amounts = np.where(is_filled, body[across].to_numpy(object), "")
    is_filled[:, 0] |= ~is_filled.any(axis=1)  # a cohort to come keeps a row
    rows, ages = np.nonzero(is_filled)
    long = body.drop(columns=across).iloc[rows]
    long = long.assign(**{TIME_COLUMN: known[rows, ages].astype("M8[D]"), VALUE_COLUMN: amounts[rows, ages]})
    places = np.array([body.attrs["columns"][name] for name in across])
    long = long.set_axis(cell_at(body.index.to_numpy()[rows], places[ages]))

    said = next((value for words, value in IS_CUMULATIVE.items() if words.search(titles)), None)
    cumulative = said if options.cumulative is None else options.cumulative
    options = replace(options, time=TIME_COLUMN, value=VALUE_COLUMN, cells=None, cumulative=cumulative)
    return Lengthened(
        cells._replace(frame=long, headed=True, was_triangle=True, notes=(*cells.notes, *notes, *left_out)),
        options,
        regions,
    )


def _on_other_columns(body: pd.DataFrame, across: list[str], options: ReadOptions) -> list[Note]:
    """Return a note on the columns of numbers that are not used. Refuse one that stands where an age should."""
    given = [options.cohort, options.exposure, options.opens, options.closes, *options.keys, *options.columns_beside]
    used = {single_spaced(name).casefold() for name in (*across, *given)}
    unused = [name for name in columns_of(body, is_amount) if name.casefold() not in used]
    names = list(body.columns)
    first, second = map(Age.of, across[:2])
    lacks_its_first = bool(first and second and first.number > second.number - first.number > 0)
    for name in unused:
        if names.index(across[0]) - lacks_its_first <= names.index(name) < names.index(across[-1]):
            text = f"{name!r} stands among the triangle's ages, and is not one. Correct its heading, or take it out."
            raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, column=name)
    return notes_naming(NoteKind.LEFT_OUT, "Left out the columns {}.", unused)


def _rows_of_cohorts(body: pd.DataFrame, across: list[str], options: ReadOptions) -> tuple[Mask, list[Note]]:
    """Return which rows are cohorts. Totals and footnotes are not, nor is a row of factors or "prior" at either end."""
    labels = body[column_named(body, options.cohort)]
    is_empty_row = cells_where(body[across], is_blank).all(axis=1)
    is_footnote = is_empty_row & ((~cells_where(body, is_empty)).sum(axis=1) <= 1)
    is_cohort = ~is_footnote & ~cells_where(labels, lambda cell: isinstance(cell, str) and names_total(cell))
    if options.opens is None and options.closes is None:
        is_dated = np.zeros(len(body), bool)
        is_dated[is_cohort] = days_in(labels[is_cohort], options) != NO_TIME
        if is_dated.sum() > is_cohort.sum() / 2:
            is_cohort &= np.logical_or.accumulate(is_dated) & np.logical_or.accumulate(is_dated[::-1])[::-1]
    others = dict.fromkeys(map(single_spaced, labels[~is_cohort & ~is_footnote]))
    return is_cohort, notes_naming(NoteKind.LEFT_OUT, "Left out rows that are not cohorts: {}.", others)


def _header_of(cells: Cells, options: ReadOptions) -> tuple[str, pd.DataFrame] | None:
    """Return the text above the row that names the cohorts' column, and the table under that row."""
    frame = cells.frame
    wanted = single_spaced(options.cohort).casefold()
    rows = [list(frame.columns)] if cells.headed else frame.head(HEAD_ROWS).to_numpy(object).tolist()
    for place, row in enumerate(rows):
        if wanted in (single_spaced(cell).casefold() for cell in row):
            names = column_names(row)
            body = (frame if cells.headed else frame.iloc[place + 1 :]).set_axis(names, axis=1)
            body.attrs["columns"] = dict(zip(names, range(len(names)) if cells.headed else frame.columns, strict=True))
            return " ".join([cells.sheet, *map(text_of, rows[:place])]), body
    return None


def _known_days(body: pd.DataFrame, across: list[str], options: ReadOptions) -> Ints:
    """Return the day on which each cell of a triangle became known: (row, age)."""
    ages = [age for age in map(Age.of, across) if age]
    if len(ages) < len(across):
        with suppress(InputError):
            days = days_of(read_times(pd.Series(across), options), options.season_start or 1, at_end=True)
            if (days != NO_TIME).all():
                return np.tile(days, (len(body), 1))
        text = f"The headings {wording.some_of(across)} are not all ages, nor all dates of one kind."
        raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, use("For dates, {} may settle it.", "dates", "dmy", "mdy"))

    column = body[column_named(body, options.cohort if options.opens is None else options.opens)]
    first_days = days_in(column, options)
    for row in np.flatnonzero(first_days == NO_TIME):
        text = f"{single_spaced(column.iloc[row])!r} is not a date, so its ages cannot be dated. Correct it."
        remedy = use("For named cohorts, give their first days with {}.", "opens")
        raise InputError(note_at(body.index[row], NoteKind.BAD_CELL, text, remedy))
    unit = unit_of_cohorts(first_days, options)
    unit = unit if options.opens is None else unit._replace(name="day")
    return np.column_stack([known_on(first_days, length, unit) for length in lengths_at(ages, unit)])
