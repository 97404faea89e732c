"""The parts of a series' life that are not a matter of degree: its launch, its off season, its end, or a constant.

Growth and decay are matters of degree, and the submodels have them.
"""

import numpy as np

from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints, Mask

# A place in the cycle is shut if it was zero in every one of at least two cycles, and chance would do that this rarely.
LEAST_SHUT_CYCLES = 2
SHUT_CHANCE = 0.01

# An end is weighed against a pause. In any one period, a series that has never paused is this much likelier to do so.
PAUSES_TO_AN_END = 3
LEAST_ZEROS_FOR_AN_END = 2
CYCLES_REMEMBERED = 3  # a longer steady past makes an end no likelier
# A pause's chance of going on for another block is Beta(the blocks in a month, this), before any has been seen.
PAUSES_ARE_SHORT = 2

# A constant has this many equal values in a row, or if there are no others, this many.
LEAST_EQUAL = 5
LEAST_EQUAL_IF_ALL = 3
# Whole numbers up to this are often equal by chance.
SMALL_COUNT = 10
LEAST_EQUAL_COUNTS = 12
# The Beta prior's pseudo-count of cycles with a change, and without one, so that no constant is certain to last.
PRIOR_CHANGES = 0.05
# A smaller chance than this would not show in a forecast.
LEAST_CHANCE = 0.05


def zeros_before_launch(values: Floats) -> int:
    """Return how many leading zeros precede the series' launch; 0 unless they are over twice its longest pause."""
    nonzero = np.flatnonzero(values)
    if not len(nonzero) or not nonzero[0]:
        return 0
    if len(nonzero) == 1 and values[-1] == 0:  # one sale, and none since, is no more than a rare event
        return 0
    longest_pause = np.diff(nonzero).max(initial=1) - 1
    return int(nonzero[0]) if nonzero[0] > 2 * longest_pause else 0


def shut_places(values: Floats, place: Ints, cycle: int) -> Mask:
    """Return which places in the cycle are structural zeros: always zero, beyond what chance would give: (place,).

    ``place`` gives each value's place in the cycle.
    """
    is_zero = values == 0
    seen = np.bincount(place, minlength=cycle)
    always = (np.bincount(place, is_zero, minlength=cycle) == seen) & (seen >= LEAST_SHUT_CYCLES)
    elsewhere = is_zero[~always[place]]
    if is_zero.all() or not always.any():
        return np.zeros(cycle, bool)
    chance = (elsewhere.sum() + 0.5) / (len(elsewhere) + 1)
    return always & (chance**seen < SHUT_CHANCE)


def chance_of_ending(sums: Floats, blocks_a_cycle: float) -> float:
    """Return the posterior probability that the final run of zeros in the blocks' ``sums`` is the series' end.

    The alternative is a pause, whose rate and beta-geometric length are estimated from the series' earlier pauses.
    """
    nonzero = np.flatnonzero(sums)
    if not len(nonzero) or len(sums) - 1 - nonzero[-1] < LEAST_ZEROS_FOR_AN_END:
        return 0.0
    zeros = len(sums) - 1 - nonzero[-1]
    gaps = np.diff(nonzero) - 1
    pauses = gaps[gaps > 0]

    # Both chances are for one block, and each of a pause's further blocks multiplies in the chance that it goes on.
    chance_of_end = 1 / (2 * PAUSES_TO_AN_END * CYCLES_REMEMBERED * blocks_a_cycle)
    chance_of_pause = (len(pauses) + 0.5) / min(len(nonzero) + 1, CYCLES_REMEMBERED * blocks_a_cycle)
    went_on = max(blocks_a_cycle / MONTHS_PER_YEAR, 1) + (pauses - 1).sum() + np.arange(zeros - 1)
    chance_of_pause *= np.prod(went_on / (went_on + PAUSES_ARE_SHORT + len(pauses)))
    chance = float(chance_of_end / (chance_of_end + chance_of_pause))
    return chance if chance >= LEAST_CHANCE else 0.0


def chance_of_constant(values: Floats, time: Floats, until: float) -> float:
    """Return the probability that a final run of equal values goes on to the end of the season.

    ``time`` is in cycles from the last value, and the season ends at ``until``. A rent that rises each April will not
    stay as it is through April. So the probability is the share of past cycles with no change over the same stretch.
    """
    changes = np.flatnonzero(np.diff(values)) + 1
    run = len(values) - changes.max(initial=0)
    value = float(values[-1])
    is_small_count = value.is_integer() and abs(value) <= SMALL_COUNT
    needed = LEAST_EQUAL_COUNTS if is_small_count else LEAST_EQUAL if len(changes) else LEAST_EQUAL_IF_ALL
    if value == 0 or run < needed:
        return 0.0

    # The stretch is open at its start. The margin keeps a change that fell on this very period out of it.
    margin = 1e-6
    cycle, into_cycle = np.divmod(time[changes] - margin, 1)
    with_change = len(np.unique(cycle[into_cycle < until]))
    cycles = np.ceil(-time[0])
    # Where it only became constant lately, its earlier changes say nothing. The run itself is the evidence.
    if len(changes) > len(values) / LEAST_EQUAL:
        return float(run / (run + 1))
    chance = float(1 - (with_change + PRIOR_CHANGES) / (cycles + 2 * PRIOR_CHANGES))
    return chance if chance >= LEAST_CHANCE else 0.0
