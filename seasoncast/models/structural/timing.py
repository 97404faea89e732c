"""The timing form: what is owed is steady, and when it is paid is not.

Its submodels are on the raw scale, where moving money between periods leaves their sum alone. They are weighed beside
the smooth ones by the same Bayes' rule. Their kernels, in ``components.py``, need to know where in its year a line is
large and where it has slipped, so each series has matrices of its own. Only a rough series repays that.
"""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.forms import Form
from seasoncast.models.structural.components import TIMING_SETTINGS, SubmodelTable
from seasoncast.models.structural.layout import BlockLayout, regular_layout
from seasoncast.models.structural.prior import anomaly_types
from seasoncast.models.structural.quick import row_means
from seasoncast.models.structural.scale import scale_of
from seasoncast.models.structural.slips import LONGEST_SLIP, Slips, find_slips

# With fewer blocks than this, nothing can be told of their timing.
LEAST_BLOCKS = 6
# A series is rough if its changes on a year before have this sd, as a share of its mean.
ROUGH = 0.3
MOST_VARIANCE_RATIO = 0.6
# So is one with a change this large that the next undoes, if that is so many times its median change.
LEAST_SLIP = 0.2
SLIP_TO_USUAL = 5

# A stable total changes from cycle to cycle with one of these sds, as a share of its mean. The latest few are judged.
STABLE_SDS = np.array([0.02, 0.06, 0.15])
CYCLES_JUDGED = 5
# The log Bayes factor that it needs, against periods that vary independently.
STABLE_EVIDENCE = 2.3
# Two amounts are unlike if they differ by this share of their sum.
UNLIKE = 0.2
# Totals of fewer amounts than this are often alike by chance.
LEAST_AMOUNTS_A_CYCLE = 3
# Where shares are unstable, the places that were large so far say only so much of where the noise will be.
PEAKED_IF_STABLE = 0.5

# A place's variance is in proportion to its size to this power. The quietest is taken to have this much of the mean.
SPREAD_POWER = 1.25
LEAST_SIZE = 0.1

# The prior probability of all the timing submodels, in a rough series.
TIMING_WEIGHT = 0.02
# And in one of under two cycles, where a change of level or of pattern easily passes for a slip.
SHORT_TIMING_WEIGHT = 0.001
# A shift this large makes the shifted logarithm a straight line, as nearly as single precision allows.
RAW_SHIFT = 3000.0
OFF = 1e-6
# The submodels are every combination of a noise, the share of its variance that is only timing, a pattern, a trend.
NOISES = (0.012, 0.06, 0.22, 0.8)
TIMING_SHARES = (OFF, 0.9, 0.995)
PATTERNS = (OFF, 0.25, 1.5)
TRENDS = (
    {"amount_drift": 0.002, "growth": 0.0, "amount_growth_sd": 0.003},
    {"amount_drift": 0.02, "growth": 0.025, "amount_growth_sd": 0.05},
    {"amount_drift": 0.1, "growth": 0.02, "amount_growth_sd": 0.03},
)
# Some calm submodels have a copy with this much of their weight, in which the latest period is not paid up.
OVERDUE_WEIGHT = 0.1


def can_have_timing(layout: BlockLayout) -> bool:
    """Return whether the layout has enough blocks, each of which is one period, such as a month, of a short cycle."""
    return layout.timeline.width == 1 and not layout.covariates.are_weeks and layout.past_count >= LEAST_BLOCKS


def are_rough(layout: BlockLayout, sums: Floats) -> Mask:
    """Return which rows of blocks' ``sums`` are uneven enough that their timing is worth weighing: (series,)."""
    if not can_have_timing(layout):
        return np.zeros(len(sums), bool)
    rates = sums / layout.exposure[: layout.past_count]
    mean = row_means(np.abs(rates))
    cycle = round(layout.timeline.blocks_a_cycle)
    lag = cycle if layout.past_count >= cycle + 2 else 1
    changes = rates[:, lag:] - rates[:, :-lag]

    sizes = np.abs(changes)
    usual = np.partition(sizes, changes.shape[1] // 2, axis=1)[:, changes.shape[1] // 2]
    least_slip = np.maximum(LEAST_SLIP * mean, SLIP_TO_USUAL * usual)
    squares = row_means(changes**2)
    is_uneven = squares > (ROUGH * mean) ** 2
    is_rough = np.zeros(len(sums), bool)
    if not (is_uneven | (sizes.max(axis=1) > least_slip)).any():  # as is usual, which spares the rest
        return is_rough

    # A slip makes one change up and another, soon after, down.
    for apart in range(1, LONGEST_SLIP + 1):
        opposed = np.minimum(sizes[:, apart:], sizes[:, :-apart]) * (changes[:, apart:] * changes[:, :-apart] < 0)
        is_rough |= (opposed > least_slip[:, None]).any(axis=1)
    if lag == 1:  # a seasonal peak then looks the same, but for a period that has nothing or is reversed
        return is_rough & (rates.min(axis=1) * rates.max(axis=1) <= 0)

    # Changes that are only timing cancel over a year. Independent ones would give a variance ratio of 1.
    so_far = np.insert(changes[is_uneven].cumsum(axis=1), 0, 0, axis=1)
    span = min(cycle, changes.shape[1])
    of_sums = ((so_far[:, span:] - so_far[:, :-span]) ** 2).mean(axis=1)
    cancels = of_sums < MOST_VARIANCE_RATIO * span * squares[is_uneven]
    is_rough[is_uneven] |= cancels | have_stable_totals(layout, sums[is_uneven])
    return is_rough


def have_stable_totals(layout: BlockLayout, sums: Floats) -> Mask:
    """Return which rows' whole cycles add up to far more alike totals than their periods' changes would give.

    Such shares are too skewed for a Normal likelihood to win against a logarithm's. So the totals are weighed apart.
    """
    length = round(layout.timeline.blocks_a_cycle)
    cycle_of = layout.covariates.season[: layout.past_count]
    whole = np.flatnonzero(np.bincount(cycle_of) == length)[-CYCLES_JUDGED:]
    if not can_have_timing(layout) or len(whole) <= 1:
        return np.zeros(len(sums), bool)
    amounts = sums.take(np.searchsorted(cycle_of, whole)[:, None] + np.arange(length), axis=1)  # (series, cycle, place)

    # Where most of the money repeats last year's, a few slips are the better account.
    both = np.abs(amounts[:, 1:]) + np.abs(amounts[:, :-1])
    in_unlike_pairs = (both * (np.abs(np.diff(amounts, axis=1)) > UNLIKE * both)).sum(axis=(1, 2))
    has_unstable_shares = in_unlike_pairs > both.sum(axis=(1, 2)) / 2
    has_enough = np.count_nonzero(amounts, axis=2).mean(axis=1) >= LEAST_AMOUNTS_A_CYCLE
    may_be = has_unstable_shares & has_enough
    return may_be & (_evidence_of_stability(amounts) > STABLE_EVIDENCE) if may_be.any() else may_be


def _evidence_of_stability(amounts: Floats) -> Floats:
    """Return the log Bayes factor of stable totals against sums of independent periods, from (series, cycle, place)."""
    totals = amounts.sum(axis=2)
    size = np.abs(totals.mean(axis=1, keepdims=True))
    size[size == 0] = np.inf
    change_count = totals.shape[1] - 1
    squares = (np.diff(totals) ** 2).sum(axis=1, keepdims=True) / size**2
    # Independent periods would add this to the variance of a total's change: (series, 1).
    of_periods = (np.diff(amounts, axis=1) ** 2).sum(axis=2).mean(axis=1, keepdims=True) / size**2

    def log_evidence(variance: Floats) -> Floats:
        """Return the log density of the totals' changes, but for a constant, over equally likely variances."""
        return np.logaddexp.reduce(-change_count * np.log(variance) / 2 - squares / variance / 2, axis=1)

    return log_evidence(STABLE_SDS[None] ** 2) - log_evidence(STABLE_SDS**2 + of_periods)


def may_be_rough(template: Series, values: Floats) -> Mask:
    """Return which rows of ``values``, laid out like ``template``, are rough on the layout that most series have."""
    regular = regular_layout(replace(template, running=None, events=(), drivers=()))
    return np.zeros(len(values), bool) if regular is None else are_rough(regular, regular.sums(values))


def _slips_of(layout: BlockLayout, rates: Floats, ends_running: bool) -> Slips:
    """Return the slips among the observed blocks' rates. A running period is not over, so it has none."""
    count = len(rates) - ends_running
    found = find_slips(rates[:count], layout.past.key[:count], layout.covariates.place[:count])
    return Slips._make(np.append(each, 0) for each in found) if ends_running else found


def with_timing(layout: BlockLayout, sums: Floats, series: Series) -> BlockLayout:
    """Return a series' layout with the covariates of the timing kernels."""
    n = layout.past_count
    per_period = sums / layout.exposure[:n]
    rates = per_period / scale_of(per_period[None], layout.timeline.recent_blocks, sums[None]).signed_unit
    slips = _slips_of(layout, rates, ends_running=bool(layout.past.slots[-1] == len(series.values)))
    place = layout.covariates.place
    size = _size_by_place(slips.settled(rates) - slips.one_off, place[:n], round(layout.timeline.blocks_a_cycle))

    # A payment may fall in the place before or after its usual one, so the variance is smoothed.
    smoothed = (np.roll(size, 1) + 2 * size + np.roll(size, -1)) / 4
    spread = (LEAST_SIZE + smoothed) ** SPREAD_POWER
    spread /= spread.mean()

    # Edges to come are as loose as the past ones on average. Books are closed at a season's end, unless they were not.
    closes = (np.r_[layout.past.last_slots, layout.ahead.last_slots] + 1) % series.period == 0
    usual = np.sqrt(np.mean(slips.backlog**2))
    after = np.r_[np.abs(slips.backlog), usual * (~closes[n:] | slips.backlog[closes[:n]].any())]
    keys = np.r_[layout.past.key, layout.ahead.key]
    follows = keys[:, None] == keys + 1  # (block, block)
    after *= follows.any(axis=0)
    covariates = layout.covariates._replace(
        size=size[place], spread=spread[place], backlog_before=follows @ after, backlog_after=after
    )
    # If a few slips account for the unstable shares, the other submodels are still wanted.
    cycle = len(size)
    owed = slips.settled(rates)
    has_stable_total = bool(
        have_stable_totals(layout, sums[None])[0]
        and np.mean((owed[cycle:] - owed[:-cycle]) ** 2) > (ROUGH * np.abs(owed).mean()) ** 2
    )
    return replace(layout, covariates=covariates, slips=slips, has_stable_total=has_stable_total)


def _size_by_place(rates: Floats, place: Ints, cycle: int) -> Floats:
    """Return each place's mean rate over that of them all: (place,). One that has not been seen gets 1."""
    seen = np.bincount(place, minlength=cycle)
    means = np.maximum(np.bincount(place, rates, cycle) / np.maximum(seen, 1), 0)
    return np.where(seen, means / means[seen > 0].mean(), 1) if means.any() else np.ones(cycle)


@cache
def _timing_rows() -> list[dict[str, float]]:
    """Return the settings of each timing submodel, and its weight among them."""
    rows = []
    for noise, timing_share, pattern, trend in itertools.product(NOISES, TIMING_SHARES, PATTERNS, TRENDS):
        row = trend | {
            "weight": 1.0,
            "noise": NOISES[0] / 5,
            "amount_noise": noise * np.sqrt(1 - timing_share),
            "timing_noise": noise * np.sqrt(timing_share),
            "amount_pattern": pattern,
            "peaked": 1.0 if pattern > OFF else OFF,
            "slip": 1.0,
        }
        rows.append(row)
        if timing_share == OFF and noise <= NOISES[1] and trend == TRENDS[1]:
            rows.append(row | {"weight": OVERDUE_WEIGHT, "overdue": 1.0})
    return rows


def timing_table(smooth: SubmodelTable) -> dict[str, Floats]:
    """Return the timing submodels, with the columns of a table of ``smooth`` ones too, whose components are off."""
    rows = _timing_rows()
    off = {name: np.full(len(rows), OFF) for name in (*smooth, *TIMING_SETTINGS)}
    same = {name: np.full(len(rows), column[0]) for name, column in smooth.items() if np.ptp(column) == 0}
    own = {
        name: np.array([row.get(name, OFF) for row in rows]) for name in ("weight", "noise", "growth", *TIMING_SETTINGS)
    }
    return off | same | own | {"shift": np.full(len(rows), RAW_SHIFT), "weight": own["weight"] / own["weight"].sum()}


def stable_total_table(smooth: SubmodelTable) -> dict[str, Floats]:
    """Return the timing submodels whose noise is mostly timing, without anomalies: a large share is no one-off."""
    table = timing_table(smooth)
    is_kept = (table["timing_noise"] > table["amount_noise"]) & (table["amount_drift"] > TRENDS[0]["amount_drift"])
    table |= {kind.chance_column: OFF * table[kind.chance_column] for kind in anomaly_types(table)}
    table["peaked"] = np.minimum(table["peaked"], PEAKED_IF_STABLE)
    return {name: column[is_kept] for name, column in table.items()}


def with_timing_submodels(smooth: SubmodelTable, weight: float = TIMING_WEIGHT) -> dict[str, Floats]:
    """Return a table of smooth submodels followed by the timing ones, which have this prior probability."""
    timing = timing_table(smooth)
    off = np.full(len(smooth["weight"]), OFF)
    both = {name: np.r_[smooth.get(name, off), column] for name, column in timing.items()}
    smooth_weight = (1 - weight) * smooth["weight"] / smooth["weight"].sum()
    return both | {"weight": np.r_[smooth_weight, weight * timing["weight"]]}


def with_rare_timing_submodels(smooth: SubmodelTable) -> dict[str, Floats]:
    """Return the same for a series of under two cycles."""
    return with_timing_submodels(smooth, SHORT_TIMING_WEIGHT)


def form_of(table: SubmodelTable, weights: Floats | Ints) -> Form:
    """Return the form that has most of some weights of a table's submodels."""
    return Form.TIMING if weights[is_timing(table)].sum() > weights.sum() / 2 else Form.SMOOTH


def is_timing(table: SubmodelTable) -> Mask:
    """Return which of a table's submodels are of the timing form: (submodel,)."""
    return table.get("slip", 0 * table["weight"]) > OFF
