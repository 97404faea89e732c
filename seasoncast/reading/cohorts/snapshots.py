"""Readings of each cohort's running total, such as what was on the books, turned into what changed."""

import numpy as np
import pandas as pd

from seasoncast.data.counting import Length, TimeUnit, spacing_of
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.refusals import use

COHORT = ["series", "cohort"]
READING = [*COHORT, "known"]
# A running total seldom falls below this share of its last reading, even with cancellations.
KEPT_SHARE = 0.9
# The share of steps that must keep so much. A triangle is as often cumulative as not, so it needs fewer.
STEPS_IN_A_TRIANGLE = 0.7
STEPS_IN_A_LOG = 0.9
FEWEST_STEPS_IN_A_LOG = 10
# Enough rows to judge by.
SAMPLE_ROWS = 20_000


def changes(rows: pd.DataFrame) -> pd.DataFrame:
    """Return some readings with each one's change in the place of its amount. Several of one date are added up."""
    has_amount = rows["amount"].notna()
    others = dict.fromkeys(rows.columns.difference(READING), "last")
    readings = rows[has_amount].groupby(READING, as_index=False).agg(others | {"amount": "sum"})
    before = readings.groupby(COHORT)["amount"].shift(fill_value=0)
    return pd.concat([readings.assign(amount=readings["amount"] - before), rows[~has_amount]], ignore_index=True)


def refuse_if_may_be_cumulative(rows: pd.DataFrame, *, is_triangle: bool) -> None:
    """Ask, if the amounts hardly ever fall as a cohort ages. They may then be running totals, or may not."""
    if len(rows) > SAMPLE_ROWS:  # whole cohorts are kept
        cohorts = np.sort(rows["cohort"].unique())
        rows = rows[rows["cohort"].isin(cohorts[:: len(rows) // SAMPLE_ROWS + 1])]
    sizes = rows.dropna(subset="amount").groupby(READING)["amount"].sum().abs()
    by_cohort = sizes.groupby(level=COHORT)
    before = by_cohort.shift()
    is_kept = (sizes >= KEPT_SHARE * before)[before > 0]
    if is_triangle:
        may_be = is_kept.mean() >= STEPS_IN_A_TRIANGLE
    else:  # a log of equal amounts never falls either, and never rises
        has_risen = (by_cohort.last() > by_cohort.first())[by_cohort.size() > 1]
        may_be = len(is_kept) >= FEWEST_STEPS_IN_A_LOG and is_kept.mean() >= STEPS_IN_A_LOG and has_risen.mean() > 1 / 2
    if may_be:
        text = "A cohort's amounts seldom fall far as it ages. They may be its running total, or what each date added."
        raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=use("Say which: {}.", "cumulative", True, False))


def as_closing(rows: pd.DataFrame) -> pd.DataFrame:
    """Return readings of the books that are all dated the first of a month, or a Monday, as of the evening before."""
    dates = np.sort(rows["known"].unique())
    unit = spacing_of(dates)
    are_ahead = (rows["known"] < rows["cohort"]).mean() > 1 / 2
    are_openings = unit.name != "day" and np.array_equal(dates, unit.first_days(unit.holding(dates)))
    return rows.assign(known=rows["known"] - 1) if are_ahead and are_openings else rows


def to_next_reading(rows: pd.DataFrame, season: TimeUnit, final_after: Length) -> tuple[Length, list[Note]]:
    """Return a length that reaches each cohort's first reading after it is final, since only that shows its total."""
    ends = season.first_days(season.holding(rows["cohort"].to_numpy()) + 1)
    is_closed = rows["known"] + 1 >= final_after.after(ends)
    closing = rows.assign(delay=rows["known"] + 1 - ends)[is_closed].dropna(subset="amount").groupby(COHORT).head(1)
    is_after = closing["known"] >= final_after.after(closing["known"].to_numpy() + 1 - closing["delay"].to_numpy())
    delays = closing.loc[is_after & (closing["amount"] != 0), "delay"]
    if delays.empty:
        return final_after, []
    longer = Length(int(delays.max()))
    return longer, [
        Note(NoteKind.CALENDAR, f"A cohort is final at its next reading, which is up to {longer} after its end.")
    ]
