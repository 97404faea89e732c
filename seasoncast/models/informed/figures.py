"""Which periods each figure of a plan stands for, and what it leaves to come."""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.ledger import padded
from seasoncast.data.plans import Plan
from seasoncast.hints import Floats, Ints, Mask

NO_FIGURE = -1
# Figures are evenly spaced if no gap is more than this many times another, as with the days of months.
EVEN_SPACING = 1.3
# When a figure is spread as the season before was, each period gets at least this share of an even spread.
LEAST_SHARE = 0.05
# A copy of last season may have been rounded, by this share of its sd.
COPIED_WITHIN = 0.03


class Coverage(NamedTuple):
    """A plan on whole seasons of slots."""

    values: Floats  # (slot,)
    figure_at: Ints  # (slot,) the slot of the figure that stands for it, or NO_FIGURE

    def slots_of(self, figure: int) -> Ints:
        """Return the slots that one figure stands for."""
        return np.flatnonzero(self.figure_at == figure)


class Planned(NamedTuple):
    """What a plan has for some periods to come. Each array is (period,), with zero where it has nothing."""

    amounts: Floats  # still to come
    figures: Floats  # its share of the whole figure, of which any bias is a fraction
    is_covered: Mask
    has_shape: Mask  # whether it has a figure to itself


def coverage_of(series: Series, plan: Plan) -> Coverage:
    """Return the periods that each figure stands for, to the end of the last season that is forecast."""
    seasons = int(series.steps[-1]) // series.period + 1
    (values,) = padded(plan.values[None], 0, seasons * series.period)
    figure_at = np.full(len(values), NO_FIGURE)
    for season, exists in enumerate(series.calendar.exists(seasons)):
        slots = season * series.period + np.flatnonzero(exists)
        places = np.flatnonzero(~np.isnan(values[slots]))
        if len(places):
            is_total = len(places) == 1 and _is_a_total(series, values[slots[places[0]]], int(slots[places[0]]))
            own = np.full(len(slots), places[0]) if is_total else _figure_for_each(places, len(slots))
            figure_at[slots] = np.where(own == NO_FIGURE, NO_FIGURE, slots[own])
    return Coverage(values, figure_at)


def _is_a_total(series: Series, figure: float, slot: int) -> bool:
    """Return whether a season's only figure is nearer in size to a season's total than to its own period's amount."""
    sizes = np.abs(series.values[series.observed])
    if not sizes.any() or not figure:
        return bool(figure)
    same_period = sizes[series.observed % series.period == slot % series.period]
    of_period = max(same_period.mean() if len(same_period) else 0, sizes.mean())
    of_season = sizes.mean() * series.exists[-1].sum()
    return bool(figure**2 > of_period * of_season)


def _figure_for_each(places: Ints, length: int) -> Ints:
    """Return the place of the figure that stands for each of a season's periods, given the places that have one."""
    periods = np.arange(length)
    gaps = np.diff(places)
    if not len(gaps) or gaps.min() == 1 or gaps.max() > EVEN_SPACING * gaps.min():
        return np.where(np.isin(periods, places), periods, NO_FIGURE)

    # A quarter's figure stands on its first month, unless the last figure closes the season.
    if places[-1] == length - 1 and places[0] > 0:
        figure = places[np.searchsorted(places, periods)]
        return np.where(figure - periods < gaps.max(), figure, NO_FIGURE)
    figure = places[np.maximum(np.searchsorted(places, periods, side="right") - 1, 0)]
    return np.where((figure <= periods) & (periods - figure < gaps.max()), figure, NO_FIGURE)


def planned_for(seen: Series, coverage: Coverage, slots: Ints) -> Planned:
    """Return what a plan leaves for some slots, once what has been ``seen`` of each figure is taken off."""
    (came,) = padded(seen.amounts[None], 0, len(coverage.values))
    (known,) = padded(seen.values[None], 0, len(coverage.values))
    to_come = np.isnan(known).astype(float)  # the share of each period
    if seen.running:
        to_come[len(seen.values)] -= seen.running.share

    amounts, figures = np.zeros((2, len(coverage.values)))
    is_covered, has_shape = np.zeros((2, len(coverage.values)), bool)
    for figure in np.setdiff1d(coverage.figure_at[slots], NO_FIGURE).tolist():
        own = coverage.slots_of(figure)
        value = coverage.values[figure]
        is_covered[own] = to_come[own] > 0
        if len(own) == 1:
            has_shape[own] = is_covered[own]
            amounts[own] = figures[own] = value * to_come[own]
        elif to_come[own].any():
            shares = to_come[own] * _last_seasons_shape(known, own - seen.period)
            amounts[own] = (value - np.nansum(came[own])) * shares / shares.sum()
            figures[own] = value * shares / shares.sum()
    return Planned(amounts[slots], figures[slots], is_covered[slots], has_shape[slots])


def repeats_last_season(series: Series, coverage: Coverage) -> bool:
    """Return whether a plan for the open season is last season's amounts times one factor, and those are uneven."""
    slots = np.arange(series.n_past * series.period, (series.n_past + 1) * series.period)
    slots = slots[(coverage.figure_at[slots] == slots) & np.isin(slots - series.period, series.observed)]
    planned = coverage.values[slots]
    before = series.values[slots - series.period]
    if len(slots) <= 1 or not np.ptp(before) > COPIED_WITHIN * np.abs(before).max():
        return False
    factor = planned @ before / (before @ before)
    return bool(np.abs(planned - factor * before).max() <= COPIED_WITHIN * abs(factor) * before.std())


def _last_seasons_shape(known: Floats, slots: Ints) -> Floats:
    """Return the sizes of some earlier periods, or ones if they are not all on record."""
    sizes = np.abs(known[slots]) if slots.min() >= 0 else np.zeros(len(slots))
    return sizes + LEAST_SHARE * sizes.mean() if sizes.sum() > 0 else np.ones(len(slots))
