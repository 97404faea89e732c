"""Sum a regular series into longer periods, such as days into months.

Regular rows are first read at their own spacing, so that gaps, repeats and running totals are checked as usual.
"""

from dataclasses import replace

import numpy as np

from seasoncast.data.series import Series
from seasoncast.data.sums import net_sums_by
from seasoncast.data.units import to_days, to_seconds
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.running import with_running
from seasoncast.reading.periods.slots import slots_of
from seasoncast.reading.periods.spacing import Spacing

# A day that lacks more than this share of its hours would read as a drop, so it is unknown.
MOST_MISSING_IN_A_DAY = 0.25


def options_for_own_spacing(own: Spacing, coarse: Placement, options: ReadOptions) -> ReadOptions:
    """The options under which rows are read as they are, before they are summed."""
    # A longer season of minutes might have too many slots.
    season = "day" if own.unit == "minute" else coarse.calendar.season
    return replace(options, every=None, period=None, season=None if season == "cycle" else season)


def coarsened(fine: Series, coarse: Placement, options: ReadOptions) -> Series:
    """A longer period is known only if its parts are, so a gap or an early stop never reads as a drop."""
    calendar = coarse.calendar
    # The parts run on for a season after the open one, so that the last longer period has all of its own.
    stamps = fine.calendar.stamps(fine.n_past + 2).ravel()
    parts = np.flatnonzero(~np.isnat(stamps))
    to_come = np.full(len(stamps) - len(fine.values), np.nan)
    values = np.r_[fine.values, to_come][parts]  # (part,)
    slots = slots_of(calendar, to_seconds(stamps[parts]))  # (part,): the longer period that holds each

    first_to_come = np.searchsorted(parts, len(fine.values))
    unfinished = slots[first_to_come]

    # A total that counts from the first value needs all that the first period holds.
    first = np.searchsorted(parts, fine.observed[0])
    if slots[first] // calendar.period == unfinished // calendar.period and options.missing != "unknown":
        values[:first][slots[:first] == slots[first]] = 0

    notes = [note for note in fine.notes if kind_of(note) is not NoteKind.SEASON_ASSUMED]
    if fine.calendar.unit == "minute":
        is_forgiven = _few_missing(values, to_days(stamps[parts]), slice(first, first_to_come))
        values[is_forgiven] = 0
        if is_forgiven.any():
            text = f"A day that lacks a few of its {fine.calendar.period_noun}s counts with those that it has."
            notes.append(Note(NoteKind.MISSING, text))

    has_parts = np.bincount(slots) > 0
    sums = np.where(has_parts, net_sums_by(slots, values), np.nan)  # one NaN part makes its sum NaN

    notes.extend(coarse.notes)
    each_once = tuple(dict.fromkeys(notes))  # both calendars may note the same closed days
    series = Series(sums[:unfinished], calendar, fine.name, each_once)

    so_far = values[:first_to_come][slots[:first_to_come] == unfinished]
    if fine.running:  # the last row is only a part of its own period
        text = f"{fine.labels([len(fine.values)])[0]} is not over, so it is forecast whole."
        series = replace(series, notes=(*each_once, Note(NoteKind.PARTIAL_PERIOD, text)))
    if np.isnan(so_far).all():
        return series
    if np.isnan(so_far).any():
        text = f"{calendar.labels([unfinished])[0]} is not over and has gaps, so it is forecast whole."
        return replace(series, notes=(*each_once, Note(NoteKind.PARTIAL_PERIOD, text)))
    at = to_seconds(stamps[parts])
    return with_running(series, at, values, now=int(at[first_to_come]))


def _few_missing(values: Floats, days: Ints, on_record: slice) -> Mask:
    """The missing parts of days that have nearly all of theirs. One of those should not cost the whole day."""
    is_missing = np.zeros(len(values), bool)
    is_missing[on_record] = np.isnan(values[on_record])
    day = days - days[0]
    return is_missing & (np.bincount(day, is_missing)[day] <= MOST_MISSING_IN_A_DAY * np.bincount(day)[day])
