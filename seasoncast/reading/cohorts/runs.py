"""The first and last days of named cohorts, such as campaigns."""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.cohorts import Runs
from seasoncast.data.counting import date_of
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cohorts.dates import day_named, days_in, length_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import note_at
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.times import NO_TIME
from seasoncast.remedies import Remedy, SuchAs

# A cohort has ended if it has been quiet for this many times the longest that any of the others' rows were apart.
QUIET_GAPS = 1.5
LAST_DAY = Remedy(
    "Give its last day, its length or a column of last days, as in {} or {}.",
    SuchAs("closes", "2026-05-22"),
    SuchAs("closes", "40 days"),
)


def runs_of(
    names: list[str], rows: pd.DataFrame, records: Records, as_of: int, options: ReadOptions
) -> tuple[Runs, list[Note]]:
    """Return each cohort's run, in the order of the ``names``. The ``rows`` are indexed as the records are."""
    dates = rows.groupby("cohort")["known"]
    opens = _stated("opens", names, rows, records, options).fillna(dates.min())
    closes = _stated("closes", names, rows, records, options)
    notes = [Note(NoteKind.LAYOUT, "Each cohort opens with its first row.")] * (options.opens is None)

    # Without a last day, a cohort closes with its last row, unless its rows are still coming.
    gaps = rows[["cohort", "known"]].drop_duplicates().sort_values("known").groupby("cohort")["known"].diff()
    is_quiet = as_of - dates.max() > QUIET_GAPS * np.nan_to_num(gaps.quantile(0.99), nan=1)
    is_given_for_all = options.closes is not None and "closes" not in records.cohort_columns
    is_laid_out = (dates.max() > as_of) & (dates.max() > opens) & (not is_given_for_all)
    closes = closes.fillna(dates.max().where(is_quiet | is_laid_out))
    running = closes.index[closes.isna()]
    if is_given_for_all:
        length = length_of(options.closes)
        days = length.after(opens[running].to_numpy(int)) - 1 if length else _date_given(options, records)
        closes[running] = days
    elif len(running):
        closes[running], note = _usual_closes(opens, closes, as_of, [names[place] for place in running])
        notes.append(note)
    for place in closes.index[closes < opens]:
        text = f"{names[place]!r} closes on {date_of(closes[place])}, before it opens on {date_of(opens[place])}."
        raise InputError(f"{text} Correct one of them.", kind=NoteKind.CONFLICT, cohort=names[place])
    return Runs(names, opens.to_numpy(int), closes.to_numpy(int) + 1), notes


def _date_given(options: ReadOptions, records: Records) -> int:
    try:
        return day_named(options.closes, options)
    except InputError:
        text = f"{options.closes!r} is not a date, a length, or one of the columns {', '.join(records.others)}."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, remedy=LAST_DAY) from None


def _stated(role: str, names: list[str], rows: pd.DataFrame, records: Records, options: ReadOptions) -> pd.Series:
    """Return the day that a column has for each cohort, or NaN. One that was moved has the date that was known last."""
    if role not in records.cohort_columns:
        return pd.Series(np.nan, range(len(names)))
    column = records.others[records.cohort_columns[role]].iloc[rows.index]
    days: Ints = days_in(column, options)
    for row in np.flatnonzero((days == NO_TIME) & ~cells_where(column, is_empty)):
        text = f"{str(column.iloc[row])!r} under {column.name!r} is not a date. Correct it."
        raise InputError(note_at(records.rows[rows.index[row]], NoteKind.BAD_CELL, text))
    stated = rows.assign(day=days)[days != NO_TIME].sort_values("known", kind="stable")
    return stated.groupby("cohort")["day"].last().reindex(range(len(names))).astype(float)


def _usual_closes(opens: pd.Series, closes: pd.Series, as_of: int, names: list[str]) -> tuple[Ints, Note]:
    """Return a last day for each cohort that has none: as for the usual one of those that ran for longer."""
    lengths = (closes - opens).dropna()
    found = []
    for name, first in zip(names, opens[closes.isna()], strict=True):
        longer = lengths[lengths > as_of - first]
        if longer.empty:
            text = f"Nothing says when {name!r} closes, and no earlier cohort ran for longer."
            raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=LAST_DAY, cohort=name)
        found.append(int(first + longer.quantile(0.5, interpolation="higher")))
    each = [f"{name!r} on {date_of(day)}" for name, day in zip(names, found, strict=True)]
    text = f"No last day is given, so a run of the usual length is assumed, closing {wording.some_of(each, str)}."
    return np.array(found), Note(NoteKind.SUSPECT, text, LAST_DAY, cohorts=names)


def refuse_rows_outside(runs: Runs, rows: pd.DataFrame, options: ReadOptions) -> None:
    """Refuse an amount that is known before its cohort opens, or after it is final."""
    entries = rows[rows["amount"].fillna(0) != 0]
    places = entries["cohort"].to_numpy()
    grace = length_of(options.final_after or 0)
    assert grace is not None
    is_early = entries["known"] < runs.first_days[places]
    is_late = entries["known"] >= grace.after(runs.days_after)[places]
    for row, place, known, address in entries.loc[is_early | is_late, ["cohort", "known", "address"]].itertuples():
        run = f"{date_of(runs.first_days[place])} to {date_of(runs.days_after[place] - 1)}"
        text = f"{date_of(known)} is outside the run of {runs.names[place]!r}, {run}. Correct the row or the run."
        remedy = Remedy("If amounts do come after the close, allow for them with {}.", SuchAs("final_after", "14 days"))
        count = int((is_early | is_late).sum())
        raise InputError(note_at(address, NoteKind.CONFLICT, text, remedy if is_late[row] else None, rows=count))
