"""A triangle's ages in bins. A *cell* is one cohort's amount in one bin; the bin that holds today makes two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data.calendar import weekday
from seasoncast.data.triangle import Triangle
from seasoncast.data.units import DAYS_PER_WEEK, to_days
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import NoteKind

# Up to the first of these, each age is a bin. More ages than that are put in as many as the second.
MOST_SINGLE_AGES = 20
BINS = 14
# Bins widen in proportion to their distance from the cohort, plus half its length and this many periods.
NEAR = 1.5
# What a run's first day, its second and its third each have of the rush at its opening; likewise before its close.
RUSH = (1.0, 0.5, 0.25)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class KindsOfDay(NamedTuple):
    """What sets some days of arrival apart: their weekday, a holiday, a run's opening or its deadline."""

    names: list[str]  # (effect,)
    effects: Floats  # (kind, effect) how much of each effect a kind of day has
    counts: Floats  # (cohort, cell, kind) the periods of each kind in each cell


@dataclass(frozen=True, eq=False)
class BinnedCells:
    """Each array is (cohort, cell), unless it says otherwise. A cell that holds no period is empty."""

    edges: Ints  # (cohort, cell + 1) the period with which each cell opens
    gains: Floats  # the positive amounts in it
    losses: Floats  # the negative ones, as a positive sum
    is_seen: Mask
    is_to_come: Mask
    bin_ages: Floats  # (bin,) the middle of each bin, in periods from the start of a cohort of the usual length
    bin_widths: Ints  # (bin,)
    place: Floats  # the middle of each cell among those of the bins, from 0
    days: KindsOfDay

    @classmethod
    def of(cls, triangle: Triangle, curve: Sequence[float] | None = None) -> Self:
        """Return a triangle's cells. With a known ``curve``, each period counts for its share."""
        length = round(float(np.median(triangle.ends - triangle.starts)))
        bins = _bin_edges(triangle, length)
        edges = np.rint(_times_at(triangle, bins, length)).astype(int)
        edges[:, -1] = triangle.closes
        edges = np.c_[edges, np.full(len(triangle), triangle.now)]
        edges = np.sort(np.clip(edges, triangle.opens[:, None], triangle.closes[:, None]), axis=1)
        first = edges[:, :-1]
        after = edges[:, 1:]
        is_on_record = (first >= triangle.on_record_from[:, None]) & triangle.is_whole[:, None]
        bin_ages = (bins[:-1] + bins[1:]) / 2
        return cls(
            edges=edges,
            gains=_summed(np.maximum(triangle.amounts + triangle.refunds, 0), triangle, edges),
            losses=_summed(triangle.refunds, triangle, edges),
            is_seen=(after > first) & (after <= triangle.now) & is_on_record,
            is_to_come=(after > first) & (first >= triangle.now),
            bin_ages=bin_ages,
            bin_widths=np.diff(bins),
            place=np.interp(_ages_at(triangle, (first + after) / 2, length), bin_ages, np.arange(len(bin_ages))),
            days=_kinds_of_day(triangle, edges) if curve is None else _by_known_curve(triangle, edges, curve),
        )

    @property
    def widths(self) -> Ints:
        """The periods in each cell."""
        return np.diff(self.edges, axis=1)

    @property
    def bins(self) -> Ints:
        """The bin that each cell lies in."""
        return np.rint(self.place).astype(int)


def _bin_edges(triangle: Triangle, length: int) -> Ints:
    """Return the ages at which the bins open, and that at which the last closes."""
    ages = np.arange(triangle.first_age, length + int((triangle.closes - triangle.ends).max()) + 1)
    if len(ages) <= MOST_SINGLE_AGES + 1:
        return ages
    distance = np.maximum(np.maximum(-ages[:-1], ages[:-1] - (length - 1)), 0)
    fineness = 1 / (distance + length / 2 + NEAR)
    # No bin is shorter than a period, so the nearest ages give up some of their share to the others.
    for _ in range(BINS):
        fineness = np.minimum(fineness * BINS / fineness.sum(), 1)
    count = np.r_[0, np.cumsum(fineness)]
    return np.unique(np.rint(np.interp(np.linspace(0, count[-1], BINS + 1), count, ages)).astype(int))


def _times_at(triangle: Triangle, ages: Ints, length: int) -> Floats:
    """Return when each cohort has some ages: (cohort, age). Its own stretch is scaled to the usual length."""
    inside = np.clip(ages, 0, length)
    return triangle.starts[:, None] + inside * (triangle.ends - triangle.starts)[:, None] / length + ages - inside


def _ages_at(triangle: Triangle, times: Floats, length: int) -> Floats:
    """Return the inverse of :func:`_times_at`."""
    own_length = (triangle.ends - triangle.starts)[:, None]
    elapsed = times - triangle.starts[:, None]
    inside = np.clip(elapsed, 0, own_length)
    return inside * length / own_length + elapsed - inside


def _summed(by_age: Floats | Mask, triangle: Triangle, edges: Ints) -> Floats:
    """Return the sums over each cell of something that is (cohort, age)."""
    running = np.c_[np.zeros(len(by_age)), np.cumsum(by_age, axis=1)]
    return np.diff(np.take_along_axis(running, edges - triangle.opens[:, None], axis=1), axis=1)


def _by_known_curve(triangle: Triangle, edges: Ints, curve: Sequence[float]) -> KindsOfDay:
    """Return one kind of day, of which each cell has its share of a known curve."""
    count = triangle.amounts.shape[1]
    if len(curve) != count:
        text = f"The curve has {len(curve)} shares. Give one for each of a cohort's {count} {triangle.arrival.name}s."
        raise InputError(text, kind=NoteKind.CONFLICT, option="curve")
    return KindsOfDay([], np.zeros((1, 0)), _summed(np.tile(curve, (len(triangle), 1)), triangle, edges)[..., None])


def _kinds_of_day(triangle: Triangle, edges: Ints) -> KindsOfDay:
    """Return the kinds of day on which amounts arrive. Longer periods are all of one kind."""
    if triangle.arrival.name != "day":
        return KindsOfDay([], np.zeros((1, 0)), np.diff(edges, axis=1)[..., None].astype(float))
    days = triangle.times
    # Each feature has a level on each day, and each level has some effects: (level, effect).
    features = [(list(WEEKDAYS), weekday(days), np.eye(DAYS_PER_WEEK))]
    if triangle.holidays:
        features.append((["holiday"], np.isin(days, holidays_in(triangle)).astype(int), np.eye(2)[:, 1:]))
    if triangle.grain is None:
        rush = np.array([*RUSH, 0])[:, None]
        for name, distance in (
            ("opening", days - triangle.starts[:, None]),
            ("deadline", triangle.ends[:, None] - 1 - days),
        ):
            features.append(([name], np.where(distance < 0, len(RUSH), np.minimum(distance, len(RUSH))), rush))

    names, levels, effects = zip(*features, strict=True)
    sizes = [len(each) for each in effects]
    kind_of_day = np.ravel_multi_index(levels, sizes)
    kinds = np.flatnonzero(np.bincount(kind_of_day.ravel()))
    of_kinds = [each[level] for each, level in zip(effects, np.unravel_index(kinds, sizes), strict=True)]
    counts = np.stack([_summed(kind_of_day == kind, triangle, edges) for kind in kinds], axis=-1)
    return KindsOfDay([name for own in names for name in own], np.hstack(of_kinds), counts)


def holidays_in(triangle: Triangle) -> Ints:
    """Return the days of the public holidays from a triangle's first period to its last."""
    assert triangle.holidays is not None
    ends = triangle.arrival.first_days(np.array([triangle.opens.min(), triangle.closes.max()]))
    first, last = (day.year for day in ends.astype("M8[D]").tolist())
    return to_days(np.array([each.date for each in triangle.holidays.during(range(first, last + 1))], "M8[D]"))
