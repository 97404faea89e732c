"""Sum a regular series into longer periods, such as days into months, and keep what has come in of an unfinished one.

Regular rows are first read at their own spacing, so that gaps, repeats and running totals are checked as usual.
"""

from dataclasses import replace

import numpy as np

from seasoncast.data.extras import Running
from seasoncast.data.series import Series
from seasoncast.data.sums import net_sum, net_sums_by
from seasoncast.data.units import MONTHS_PER_YEAR, to_days, to_seconds
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.slots import slot_bounds, slots_of
from seasoncast.reading.periods.window import not_whole
from seasoncast.reading.refusals import use

# A day that lacks more than this share of its hours would read as a drop, so it is unknown.
MOST_MISSING_IN_A_DAY = 0.25

# The usual share comes from this many of the latest periods.
PERIODS_USED = 40
# How far a series' usual share may lie from the share of the time that has passed, and a month's from the usual one.
SERIES_SD = 0.15
MONTH_SD = 0.06
# A share is rounded, so that the series of a log fall into few batches.
SHARE_DIGITS = 2
# Keeps the weights finite where every period has had the same share.
LEAST_VARIANCE = 1e-9


def options_for_own_spacing(coarse: Placement, options: ReadOptions) -> ReadOptions | None:
    """Return the options under which regular rows are read before they are summed, or None if there is no such step."""
    if not (coarse.summed and coarse.own_spacing):
        return None
    # A longer season of minutes might have too many slots.
    season = "day" if coarse.own_spacing.unit == "minute" else coarse.calendar.season
    return replace(options, every=None, period=None, season=None if season == "cycle" else season)


def coarsened(fine: Series, coarse: Placement, options: ReadOptions) -> Series:
    """Return a series in longer periods. Each is known only if its parts are, so a gap never reads as a drop."""
    calendar = coarse.calendar
    # The parts run on for a season after the open one, so that the last longer period has all of its own.
    stamps = fine.calendar.stamps(fine.n_past + 2).ravel()
    parts = np.flatnonzero(~np.isnat(stamps))
    to_come = np.full(len(stamps) - len(fine.values), np.nan)
    values = np.r_[fine.values, to_come][parts]  # (part,)
    at = to_seconds(stamps[parts])
    slots = slots_of(calendar, at)  # (part,): the longer period that holds each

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

    notes = list(dict.fromkeys([*notes, *coarse.notes]))  # both calendars may note the same closed days
    is_unknown = np.isnan(values[:first_to_come][slots[:first_to_come] == unfinished])
    if is_unknown.any() and not is_unknown.all():
        notes.append(not_whole(calendar, unfinished, "{} is not over and has gaps, so it is forecast whole."))
    elif fine.running:  # the last row is only a part of its own period
        notes.append(not_whole(fine.calendar, len(fine.values), "{} is not over, so it is forecast whole."))
    series = Series(sums[:unfinished], calendar, fine.name, tuple(notes))
    if is_unknown.any() or not len(is_unknown):
        return series
    return with_running(series, at, values, now=int(at[first_to_come]))


def _few_missing(values: Floats, days: Ints, on_record: slice) -> Mask:
    """Return the missing parts of days that have nearly all of theirs. One such should not cost the whole day."""
    is_missing = np.zeros(len(values), bool)
    is_missing[on_record] = np.isnan(values[on_record])
    day = days - days[0]
    return is_missing & (np.bincount(day, is_missing)[day] <= MOST_MISSING_IN_A_DAY * np.bincount(day)[day])


def with_running(series: Series, at: Ints, amounts: Floats, now: int, *, is_one_row: bool = False) -> Series:
    """Return a series with the period that holds the second ``now``, from the finer ``amounts`` that came ``at``.

    Where each period is one row, the earlier ones do not show how a period fills, so time is all there is to go by.
    """
    bounds = slot_bounds(series.calendar, now)
    came = (at < now) & ~np.isnan(amounts)
    period = np.searchsorted(bounds.begins, at[came], side="right") - 1
    running = int(np.searchsorted(bounds.slots, len(series.values)))
    elapsed = now - bounds.begins[running]

    def by_period(values: Floats) -> Floats:
        return np.bincount(np.maximum(period, 0), values, minlength=running + 1)

    sizes = np.abs(amounts[came])
    whole = by_period(sizes)
    by_this_point = by_period(sizes * (at[came] - bounds.begins[period] < elapsed))
    is_known = np.isin(bounds.slots[:running], series.observed) & (whole[:running] > 0)
    past = np.flatnonzero(is_known & (not is_one_row))[-PERIODS_USED:]
    shares = by_this_point[past] / whole[past]

    share = _shrunk(elapsed / (bounds.ends[running] - bounds.begins[running]), SERIES_SD, shares, shares)
    if series.calendar.unit == "month":  # December is not shaped like June
        same_month = (running - past) * series.calendar.step % MONTHS_PER_YEAR == 0
        share = _shrunk(share, MONTH_SD, shares[same_month], shares[~same_month])

    remedy = use("If it is over, give its last day with {}.", "as_of")
    note = not_whole(series.calendar, bounds.slots[running], "{} is not over, so the rest of it is forecast.", remedy)
    found = Running(float(net_sum(amounts[came][period == running])), round(min(share, 1), SHARE_DIGITS))
    return replace(series, running=found, notes=(*series.notes, note))


def _shrunk(prior: float, prior_sd: float, shares: Floats, peers: Floats) -> float:
    """Return the mean of some shares, shrunk towards a prior as far as the scatter of ``peers`` calls for."""
    if not len(shares) or len(peers) <= 1:
        return float(prior)
    variance = max(float(peers.var(ddof=1)), LEAST_VARIANCE) / len(shares)
    return float(prior + (shares.mean() - prior) * prior_sd**2 / (prior_sd**2 + variance))
