"""What has come in of a period that is not over, and how much of a period that usually is."""

from dataclasses import replace

import numpy as np

from seasoncast.data.extras import Running
from seasoncast.data.series import Series
from seasoncast.data.sums import net_sum
from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.periods.slots import covered_by_slots

# The usual share comes from this many of the latest periods.
PERIODS_USED = 40
# How far a series' usual share may lie from the share of the time that has passed, and a month's from the usual one.
SERIES_SD = 0.15
MONTH_SD = 0.06
# A share is rounded, so that the series of a log fall into few batches.
SHARE_DIGITS = 2
# Keeps the weights finite where every period has had the same share.
LEAST_VARIANCE = 1e-9


def with_running(series: Series, at: Ints, amounts: Floats, now: int, *, is_one_row: bool = False) -> Series:
    """Add the period that holds the second ``now``, from the ``amounts`` of rows or finer periods that came ``at``.

    Where each period is one row, the earlier ones do not show how a period fills, so time is all there is to go by.
    """
    bounds = covered_by_slots(series.calendar, now)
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

    share = _drawn_towards(elapsed / (bounds.ends[running] - bounds.begins[running]), SERIES_SD, shares, shares)
    if series.calendar.unit == "month":  # December is not shaped like June
        same_month = (running - past) * series.calendar.step % MONTHS_PER_YEAR == 0
        share = _drawn_towards(share, MONTH_SD, shares[same_month], shares[~same_month])

    label = series.labels([bounds.slots[running]])[0]
    text = f"{label} is not over, so the rest of it is forecast. If it is over, give its last day with --as-of."
    found = Running(float(net_sum(amounts[came][period == running])), round(min(share, 1), SHARE_DIGITS))
    return replace(series, running=found, notes=(*series.notes, Note(NoteKind.PARTIAL_PERIOD, text)))


def _drawn_towards(prior: float, prior_sd: float, shares: Floats, like_them: Floats) -> float:
    """The mean of some shares, drawn towards a prior as far as the scatter of others ``like_them`` calls for."""
    if not len(shares) or len(like_them) <= 1:
        return float(prior)
    variance = max(float(like_them.var(ddof=1)), LEAST_VARIANCE) / len(shares)
    return float(prior + (shares.mean() - prior) * prior_sd**2 / (prior_sd**2 + variance))
