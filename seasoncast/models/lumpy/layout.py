"""From a series to the lumpy model's inputs: its recent values summed into blocks, with their factors."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.data.sums import sign_of
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.lumpy.factors import day_factors, time_of_year
from seasoncast.models.lumpy.inputs import LEVEL_SD, LumpyInputs, LumpyPrior
from seasoncast.models.lumpy.tails import with_tail
from seasoncast.models.structural import life
from seasoncast.models.structural.effects import effects_of, refuse_effects
from seasoncast.models.structural.scale import SMALL_COUNT
from seasoncast.models.structural.timelines import Blocks, BlockTimeline, ByPosition, timeline_of
from seasoncast.notes import NoteKind

# The prior on a count's lumpiness is centred on no less than this, and that on an amount's on no less than the next.
LEAST_COUNT_LUMPINESS = 0.3
LEAST_LUMPINESS = 0.005
# A few amounts say little of their rate, so the level's prior leans up as Jeffreys' prior for a Poisson rate does.
# The prior on their lumpiness is centred on this share of a first estimate, which a heavy tail has added to.
AMOUNTS_LEVEL_MEAN = LEVEL_SD**2 / 2
USUAL_SHARE = 0.35
# Leading zeros are from before the line's launch if chance would give them less often than this.
LAUNCH_CHANCE = 0.01
# Older blocks would not bear on a level that drifts.
MOST_BLOCKS = 120
# The typical size is a mean whose weights fall by e over this many cycles.
UNIT_MEMORY = 1.0
# An amount of the other sign reverses an earlier one if it is at least this share of it, and comes within this time.
REVERSES = 0.8
REVERSED_WITHIN = 0.2  # cycles
# Where more than this share of the amounts have the other sign, a near match is only chance.
MOST_REVERSED = 0.2
# What is added to each of the two counts of signs.
PRIOR_SIGNS = 0.25
# Two blocks give only one difference, which says little of the variance.
LEAST_TO_DIFFERENCE = 3


class LumpyLayout(NamedTuple):
    """A series' inputs, with where its blocks lie."""

    inputs: LumpyInputs
    timeline: BlockTimeline
    past: Blocks


class Borrowed(NamedTuple):
    """What a series takes from its panel."""

    now: int  # the panel's last slot
    day_factors: Floats  # (slot,) over all the slots up to its last step
    unit: float  # to use if nothing has come in


def block_numbers(timeline: BlockTimeline, slots: Ints) -> Ints:
    """Return each slot's block, numbered one after another from cycle to cycle."""
    keys = timeline.keys(slots)
    if not isinstance(timeline, ByPosition) or timeline.width == 1:
        return keys
    cycle, place = np.divmod(keys, timeline.cycle)
    return cycle * (timeline.keys(np.array([timeline.cycle - 1 - timeline.lead]))[0] + 1) + place


@lru_cache(maxsize=8)  # a fit asks for its series' layout several times
def layout_of(series: Series) -> LumpyLayout:
    """Return the layout of a series by itself."""
    return lay_out(series, None)


def lay_out(series: Series, borrowed: Borrowed | None) -> LumpyLayout:
    """Return a series' recent values summed into blocks, with the factors of those and of its steps."""
    refuse_effects(series, "lumpy")
    values = series.amounts
    if borrowed is None and not np.nan_to_num(series.values).any():
        text = "lumpy needs at least one value that is not zero. Use structural, or fit it together with others."
        raise InputError(text, kind=NoteKind.NO_DATA)
    timeline = timeline_of(series, borrowed.now if borrowed else None)
    open_share = effects_of(series).open_share
    begun = series.observed[_zeros_before_launch(series.values[series.observed]) :]
    seen = timeline.recent(begun)
    seen = seen[(open_share[seen] > 0) | (values[seen] != 0)]
    share_seen = np.where(open_share[seen] > 0, open_share[seen], 1)
    if series.running and series.running.share > 0:
        seen = np.r_[seen, len(series.values)]
        share_seen = np.r_[share_seen, series.running.share]

    slots = np.r_[seen, series.steps]
    blocks = block_numbers(timeline, slots)
    blocks -= blocks[0]
    past_count = len(seen)
    sign = float(sign_of(values))
    amounts = without_reversals(sign * values[seen], blocks[:past_count] / timeline.blocks_a_cycle)
    sizes = np.abs(amounts)

    of_panel = borrowed.day_factors[np.minimum(slots, len(borrowed.day_factors) - 1)] if borrowed else 1.0
    factors = day_factors(series, slots, sizes, of_panel)
    factors *= np.r_[share_seen, open_share[series.steps] * series.still_to_come]
    factors *= time_of_year(timeline, blocks, sizes, factors)

    is_kept = blocks[:past_count] > blocks[past_count - 1] - MOST_BLOCKS
    first = blocks[:past_count][is_kept][0]
    past = Blocks.of(seen[is_kept], timeline.keys(seen[is_kept]))
    past_block = blocks[:past_count][is_kept][past.starts] - first
    y = past.total(sizes[is_kept])
    exposure = past.total(factors[:past_count][is_kept])

    are_counts = bool(are_small_counts(sizes))
    recency = np.exp((past_block - past_block[-1]) / timeline.blocks_a_cycle / UNIT_MEMORY)
    unit = float(recency @ y / (recency @ exposure)) or (borrowed.unit if borrowed else float(sizes.mean()))
    inputs = LumpyInputs(
        y=y.astype(int) if are_counts else y,
        exposure=exposure,
        past_block=past_block,
        step_exposure=factors[past_count:],
        step_block=np.maximum(blocks[past_count:] - first, past_block[-1]),
        block_length=1 / timeline.blocks_a_cycle,
        unit=unit,
        sign=sign,
        signs=_signs(amounts),
        prior=LumpyPrior(
            level_mean=0 if are_counts else AMOUNTS_LEVEL_MEAN,
            lumpiness_median=_rough_lumpiness(y, exposure, unit, are_counts),
        ),
    )
    return LumpyLayout(inputs if are_counts else with_tail(inputs), timeline, past)


def _zeros_before_launch(values: Floats) -> int:
    """Return how many leading zeros precede a launch; 0 unless they are too many for a line that is often zero."""
    leading = life.zeros_before_launch(values)
    later = values[leading + 1 :]
    zeros = 1 + np.count_nonzero(later == 0)
    amounts = 1 + np.count_nonzero(later)
    # The beta-binomial chance of that many zeros in a row, given the later periods.
    log_chance = scipy.special.betaln(zeros + leading, amounts) - scipy.special.betaln(zeros, amounts)
    return leading if log_chance < np.log(LAUNCH_CHANCE) else 0


def are_small_counts(values: Floats) -> Mask:
    """Return which rows are whole numbers, of which those that are not zero are small on average."""
    are_small = np.abs(values).sum(axis=-1) <= SMALL_COUNT * np.count_nonzero(values, axis=-1)
    return (values == np.round(values)).all(axis=-1) & are_small


def without_reversals(amounts: Floats, time: Floats) -> Floats:
    """Return the amounts with each posting and its reversal netted off. ``time`` is in cycles."""
    netted = amounts.copy()
    are_rare = np.count_nonzero(amounts < 0) <= max(MOST_REVERSED * np.count_nonzero(amounts), 1)
    least = REVERSES if are_rare else 1
    for reversal in np.flatnonzero(amounts < 0):
        share = -amounts[reversal] / np.where(netted > 0, netted, np.inf)
        is_match = (share >= least) & (share <= 1 / least) & (np.abs(time - time[reversal]) <= REVERSED_WITHIN)
        if is_match.any():
            posting = np.argmin(np.where(is_match, np.abs(np.log(np.where(is_match, share, 1))), np.inf))
            netted[posting] += netted[reversal]
            netted[reversal] = 0
    return netted if netted.any() else amounts


def _signs(amounts: Floats) -> Floats:
    """Return how many amounts had the other sign and how many the line's own, with each weighed by its size."""
    if not (amounts < 0).any():
        return np.zeros(2)
    typical = (amounts @ amounts) / np.abs(amounts).sum()
    return np.array([-amounts[amounts < 0].sum(), amounts[amounts > 0].sum()]) / typical + PRIOR_SIGNS


def _rough_lumpiness(y: Floats, exposure: Floats, unit: float, are_counts: bool) -> float:
    """Return a first estimate of the lumpiness, from the blocks' variance over their mean.

    The variance is taken from neighbouring blocks' differences, which a drifting level hardly adds to.
    """
    variance_to_mean = y.mean()  # as if each block were one event, where there are too few to say
    if len(y) >= LEAST_TO_DIFFERENCE and y.any():
        rates = y / exposure
        variance_to_mean = (
            np.mean(np.diff(rates) ** 2 / (1 / exposure[1:] + 1 / exposure[:-1])) * exposure.sum() / y.sum()
        )
    if are_counts:
        return max(float(variance_to_mean) - 1, LEAST_COUNT_LUMPINESS)
    # Exponential sizes give a variance over the mean of twice their own mean.
    return max(USUAL_SHARE * float(variance_to_mean) / 2 / unit, LEAST_LUMPINESS)
