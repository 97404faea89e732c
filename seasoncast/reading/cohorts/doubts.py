"""What may be amiss in rows with two dates: a mistyped date, columns the wrong way round, figures that are lacking."""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.counting import date_of
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import changed_by, note_at, use
from seasoncast.remedies import Jointly, Option, Remedy

# Up to so many dates are strays if the gap before them is this many times any other, and at least so many days.
MOST_STRAYS = 3
STRAY_GAP = 4
STRAY_DAYS = {"known": 30, "cohort": 730}
FEWEST_DATES = 12
# The last row is long ago if the wait since is this many times the longest between two rows.
QUIET_GAPS = 2


def refuse_strays(rows: pd.DataFrame, column: str, addresses: Ints) -> None:
    """Refuse a few dates that lie far beyond the rest. The last would be taken for today, or the furthest cohort."""
    days = np.sort(rows[column].unique())
    if len(days) < FEWEST_DATES:
        return
    gaps = np.diff(days)
    widest = len(gaps) - MOST_STRAYS + int(np.argmax(gaps[-MOST_STRAYS:]))
    strays = rows[rows[column] > days[widest]]
    if gaps[widest] > max(STRAY_GAP * np.delete(gaps, widest).max(), STRAY_DAYS[column]) and len(strays) <= MOST_STRAYS:
        stray, last = map(date_of, (strays[column].iloc[0], days[widest]))
        text = f"{stray} is long after the other rows' dates, which end on {last}. Correct it."
        remedy = use("Or give the last day that counts: {}.", "as_of", last) if column == "known" else None
        raise InputError(note_at(addresses[strays.index[0]], NoteKind.SUSPECT, text, remedy))


def refuse_missing_ages(log: CohortLog) -> None:
    """Refuse to carry a triangle's curve on through ages that have passed, and for which it has no columns."""
    if log.final_after is None or log.season is None:
        return
    oldest_end = log.season.first_days(log.season.holding(log.rows["cohort"].min()) + 1)
    on_record, wanted = (length.after(oldest_end) for length in (log.longest_delay, log.final_after))
    if on_record >= wanted or log.arrival.holding(on_record) >= log.now:
        return
    text = f"The columns stop {log.longest_delay} after a cohort's end, so the older ones' later amounts are unknown."
    raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Add those columns, or leave out {}.", "final_after"))


def doubts_about(log: CohortLog, records: Records, last_day: int) -> list[Note]:
    """Return notes on what was assumed of the dates and the figures, and cautions on what looks wrong."""
    notes = []
    if log.final_after is None:
        text = f"A cohort is taken to be final {log.longest_delay} after its end, the longest delay on record."
        notes.append(Note(NoteKind.CALENDAR, text, changed_by("final_after")))
    known = np.sort(log.entries["known"].unique())
    if log.as_of - last_day > QUIET_GAPS * np.diff(known).max(initial=log.arrival.days):
        text = f"Nothing is taken to have come between the last row, of {date_of(last_day)}, and {date_of(log.as_of)}."
        notes.append(Note(NoteKind.SUSPECT, text, changed_by("as_of")))
    return [*notes, *_if_swapped(log, records), *_of_figures(log)]


def _if_swapped(log: CohortLog, records: Records) -> list[Note]:
    """Return a caution if late rows run on far beyond the last cohort, as bookings would with their dates swapped."""
    if log.runs or log.arrival.name != "day" or log.usual_lead:
        return []
    cohorts, known = (log.entries[name] for name in ("cohort", "known"))
    if cohorts.nunique() < FEWEST_DATES or known.max() - cohorts.max() <= max(
        2 * (known - cohorts).mean(), STRAY_DAYS["known"]
    ):
        return []
    cohort = records.cohort_columns["cohort"]
    text = f"{records.times.heading!r} runs on long after the last {cohort!r}, so the two may be the wrong way round."
    remedy = Remedy("For bookings, give {}.", Jointly(Option("cohort", records.times.heading), Option("time", cohort)))
    return [Note(NoteKind.SUSPECT, text, remedy)]


def _of_figures(log: CohortLog) -> list[Note]:
    """Return how figures on a cohort's several dates were taken, and a caution for the open cohorts that have none."""
    notes = []
    for role in (role for role in ("exposure", "plan", "target") if role in log.rows):
        seasons, _ = log.seasons(log.stretches())
        dates = log.rows.dropna(subset=role).drop_duplicates(["series", "cohort"], keep="last")
        by_cohort = dates.groupby([dates["series"], log.places(dates["cohort"].to_numpy(), seasons)])[role]
        if (by_cohort.size() > 1).any():
            how = (
                "added up over its dates"
                if (by_cohort.nunique() > 1).any()
                else "the one figure that each of its dates has"
            )
            notes.append(Note(NoteKind.LAYOUT, f"A cohort's {role} is {how}.", role=role))
        is_lacking = np.isnan(log.figures(role, 0, seasons)) & log.are_open(seasons.final_from)
        if lacking := np.array(seasons.labels)[is_lacking].tolist():
            text = f"The {role} is lacking for {wording.some_of(lacking, str)}, or for many of the dates."
            text += " That of the cohorts beside it is used." * (role == "exposure")
            text += " A row with a blank amount can give it."
            notes.append(Note(NoteKind.SUSPECT if role == "exposure" else NoteKind.MISSING, text, cohorts=lacking))
        notes += [Note(NoteKind.LAYOUT, "The plan is evidence of each cohort's total.")] * (role == "plan")
    return notes
