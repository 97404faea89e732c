"""Amounts that are running totals: notice them, and turn them back into the amounts of single periods."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import VALUE_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records
from seasoncast.reading.spellings.words import RUNNING_WORD

# A few values may rise by chance, and a short season may rise throughout by its nature. A heading needs less support.
FEWEST_VALUES = 8
FEWEST_VALUES_IF_NAMED = 3
SHORTEST_SEASON = 6
# A series looks as if it starts again where it falls below this share of the value before.
RESTART_SHARE = 0.4
# A running total's steps are like the value that it starts again from. Far smaller steps are only a trend.
LEAST_STEP_SHARE = 0.2
# A known running total may dip, with a refund. Below this share of the value before, it has started again.
DEEPEST_DIP = 0.5


class Suspicion(Enum):
    """How hard to look for running totals."""

    NONE = auto()
    SHAPE = auto()  # query a series that rises through each season and then starts again
    NAMED = auto()  # the heading suggests it, so less evidence will do


def suspicion_of(records: Records, options: ReadOptions) -> Suspicion:
    """Decide how hard to look, from what the user says and how the amounts are headed."""
    if options.cumulative is not None:
        return Suspicion.NONE
    if RUNNING_WORD.search(records.name):
        return Suspicion.NAMED
    is_prepared = not records.from_file and records.name == VALUE_COLUMN  # a frame that was made for forecasting
    return Suspicion.NONE if is_prepared else Suspicion.SHAPE


def refuse_running_total(series: Series, suspicion: Suspicion) -> None:
    """Ask about a series that looks like a running total."""
    if suspicion is not Suspicion.NONE and _looks_cumulative(series, named=suspicion is Suspicion.NAMED):
        subject = "The amount" if series.name == VALUE_COLUMN else repr(series.name)
        raise InputError(
            f"{subject} rises through each season and then starts again, like a running total. "
            f"If it is one, add --cumulative; if not, --no-cumulative."
        )


def _looks_cumulative(series: Series, *, named: bool) -> bool:
    """Whether a series falls only at one position of the season, and steeply, and otherwise climbs."""
    values = series.values[series.observed]
    if named:
        can_judge = len(values) >= FEWEST_VALUES_IF_NAMED
    else:
        can_judge = len(values) >= FEWEST_VALUES and series.period >= SHORTEST_SEASON
    if not can_judge:
        return False

    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0) + 1
    if not len(falls):  # it may just be growing
        return named
    at_one_position = len(np.unique(series.observed[falls] % series.period)) == 1
    are_steep = (values[falls] < RESTART_SHARE * values[falls - 1]).all()
    if not (at_one_position and are_steep):
        return False
    least_step = LEAST_STEP_SHARE * np.median(values[falls])
    return bool(np.median(steps) > least_step > 0)


def differenced(series: Series) -> Series:
    """Turn running totals into each period's own amount, and note where they start again."""
    slots = np.flatnonzero(series.exists.ravel()[: len(series.values)])
    totals = series.values[slots]  # (period,), as are all that follow
    changes = np.diff(totals, prepend=np.nan)  # NaN at the start, and on either side of a gap
    opens_season = np.diff(slots // series.period, prepend=-1) > 0

    previous = totals - changes
    restarts_inside = slots[(totals < DEEPEST_DIP * previous) & (totals > 0) & ~opens_season]
    if len(restarts_inside):
        raise InputError(
            f"The running total starts again at {series.labels(restarts_inside[:1])[0]}, inside a season. "
            f"Set --season-start to that month."
        )

    # It may start again with every season, only with some (a year to date, by quarters), or never.
    fell_at_opening = opens_season & (changes < 0)
    rose_at_opening = opens_season & (changes >= 0)
    if rose_at_opening.sum() > fell_at_opening.sum():
        starts_again = fell_at_opening
        note = Note(NoteKind.RUNNING_TOTALS, "The amounts are running totals that run on across seasons.")
    else:
        starts_again = opens_season
        note = Note(NoteKind.RUNNING_TOTALS, "The amounts are running totals within each season.")
    amounts = np.where(starts_again, totals, changes)

    in_open_season = slots >= series.n_past * series.period
    if np.isnan(amounts[in_open_season]).any():
        raise InputError(
            f"The running total has a gap in {series.season}, so its periods cannot be told apart. Fill it in."
        )
    values = np.full(len(series.values), np.nan)
    values[slots] = amounts
    return replace(series, values=values, notes=(*series.notes, note))
