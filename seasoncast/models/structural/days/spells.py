"""Quiet spells that come every year, such as a works' summer shutdown or a closure around the lunar new year.

A spell fills whole weeks, so the days' shares of their weeks hardly show it, and a running median takes it for the
level. So spells are found first, and divided out. Each is tied to whichever *anchor* lines its years up best: a date,
a week of the year, Easter or a public holiday.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import NO_RULE, Rules, anchors_of
from seasoncast.models.structural.days.screening import DAYS_A_YEAR, WEEKDAY_WEEKS, is_lumpy, running_median
from seasoncast.models.structural.quick import run_numbers

# A day is quiet if it has less than this share of what its weekday usually has then. A week must be under the next.
QUIET = 0.6
QUIET_WEEK = 0.75
# A spell has at least this many quiet days, with no more between two of them than a weekend and a day.
LEAST_DAYS = 5
LONGEST_BREAK = 3
LEAST_YEARS = 2
# Other years are searched this many days to either side of the latest spell.
MARGIN = 10


class Spell(NamedTuple):
    """The days of one yearly spell, past and to come."""

    days: Mask  # (day,)
    agreement: float  # how many quiet days it explains, less how many it gets wrong


def spell_factors(rules: Rules, seen: Ints, sizes: Floats) -> Floats:
    """Return what each day, past and to come, is multiplied by in a yearly quiet spell: (day,). For most it is 1."""
    factors = np.ones(len(rules.weekday))
    if rules.month_phase is None or seen[-1] - seen[0] < DAYS_A_YEAR or not _has_quiet_weeks(seen, sizes):
        return factors
    ratio = _ratios_to_usual(rules, seen, sizes)
    for run in _quiet_runs(ratio):
        if (factors[run] != 1).any():  # it is an earlier year of a spell that has been found
            continue
        spells = [spell for anchor in anchors_of(rules, int(run[0])) if (spell := _lined_up(ratio, run, anchor))]
        if spells:
            days = max(spells, key=lambda spell: spell.agreement).days
            # Weekends that are quiet anyway may not be any quieter.
            for alike in (days & rules.is_weekend, days & ~rules.is_weekend):
                factors[alike] = np.nanmean(ratio[alike]) if np.isfinite(ratio[alike]).any() else 1
    return factors


def _has_quiet_weeks(seen: Ints, sizes: Floats) -> bool:
    """Return whether several weeks are far below those around them. Most series have none, and this is quick."""
    week = run_numbers(seen // DAYS_PER_WEEK)
    means = (np.bincount(week, sizes) / np.bincount(week))[1:-1]
    return int(np.count_nonzero(means < QUIET_WEEK * running_median(means, WEEKDAY_WEEKS))) >= LEAST_YEARS


def _ratios_to_usual(rules: Rules, seen: Ints, sizes: Floats) -> Floats:
    """Return each day's size over its weekday's running median: (day,). It is NaN where either says nothing."""
    usual = np.zeros(len(seen))
    for weekday in np.unique(rules.weekday[seen]):
        is_member = rules.weekday[seen] == weekday
        usual[is_member] = running_median(sizes[is_member], WEEKDAY_WEEKS)
    ratio = np.full(len(rules.weekday), np.nan)
    is_judged = (usual > 0) & ((sizes > 0) | (rules.holiday_of[seen] == NO_RULE))  # a holiday may be shut by itself
    if is_judged.any() and not is_lumpy(sizes[is_judged]):
        ratio[seen[is_judged]] = sizes[is_judged] / usual[is_judged]
    return ratio


def _quiet_runs(ratio: Floats) -> Iterator[Ints]:
    """Yield the quiet days of each run that is long enough for a spell, the latest run first."""
    quiet = np.flatnonzero(ratio < QUIET)
    for run in reversed(np.split(quiet, np.flatnonzero(np.diff(quiet) > LONGEST_BREAK + 1) + 1)):
        if len(run) >= LEAST_DAYS:
            yield run


def _lined_up(ratio: Floats, run: Ints, anchor: Ints) -> Spell | None:
    """Return the spell that a run is part of, if it lies at the same distance from the ``anchor`` in every year."""
    own_anchor = anchor[np.argmin(np.abs(anchor - run[0]))]
    days = anchor[:, None] + np.arange(run[0] - MARGIN, run[-1] + MARGIN + 1) - own_anchor  # (year, offset)
    exists = (days >= 0) & (days < len(ratio))
    ratios = np.where(exists, ratio.take(days, mode="clip"), np.nan)
    is_quiet = ratios < QUIET
    is_busy = ratios >= QUIET

    usually_quiet = (is_quiet.sum(axis=0) >= LEAST_YEARS) & (is_quiet.sum(axis=0) > is_busy.sum(axis=0))
    if usually_quiet.sum() < LEAST_DAYS or (is_busy @ usually_quiet.astype(int) > is_quiet.sum(axis=1)).any():
        return None
    offsets = np.flatnonzero(usually_quiet)
    is_inside = np.zeros(days.shape, bool)
    is_inside[:, offsets[0] : offsets[-1] + 1] = True
    agreement = (is_quiet & is_inside).sum() - (is_busy & is_inside).sum() - (is_quiet & ~is_inside).sum()
    return Spell(np.isin(np.arange(len(ratio)), days[is_inside]), float(agreement))
