"""From a series' plan and known amounts to the inputs of its model."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.data.plans import Known, Plan
from seasoncast.data.units import to_months
from seasoncast.hints import Data, Floats, Ints
from seasoncast.models.informed import priors
from seasoncast.models.informed.figures import planned_for, repeats_last_season
from seasoncast.models.informed.inputs import Cases, KnownInputs, OwnersInputs, PlanInputs, ShapeRecord, TotalRecord
from seasoncast.models.informed.record import Compared, PlanRecord, record_of
from seasoncast.models.inputs import support_of

# History's spread is at least this share of a stretch's size, even where it has always been the same.
LEAST_SPREAD = 0.002
# In spreads: the most that one of history's misses counts for, and their mean if it is calibrated and they are so cut.
LARGEST_MISS = 4.0
USUAL_MISS = 0.95
# A known amount's range is its 80% one.
RANGE_END = 0.9
# One case that does not count, since PyMC cannot observe none.
PADDING = Cases(*np.array([[0.0], [0], [1], [0], [0], [1], [0]]))


def owners_inputs(series: Series, steps: Ints | None = None) -> OwnersInputs:
    """Return the inputs of a series' plan and known amounts, on its own steps or on a panel's."""
    steps = series.steps if steps is None else steps
    plan = None if series.plan is None else _plan_inputs(series, series.plan, steps)
    known = series.known_in(steps)
    return OwnersInputs(plan=plan, known=_known_inputs(series, known, steps) if known else None)


# ---- A plan ----


def says_nothing_new(record: PlanRecord) -> bool:
    """Return whether a plan has no figures to come, or only repeats what history is sure of, as a rent's may."""
    ahead = record.ahead
    return ahead is None or bool(np.isclose(ahead.planned, ahead.history) and ahead.spread <= LEAST_SPREAD * ahead.size)


def carry_sums(record: PlanRecord) -> tuple[float, float]:
    """Return Σxy and Σx² in the regression of later errors on earlier ones. No season adds more than 1 to either."""
    assert record.ahead is not None
    usual = _relative_spread(record.ahead)
    products = squares = 0.0
    for each in record.past:
        if not np.isnan(each.early_error) and each.size:
            later_error = np.sign(each.figures) * (each.actual - each.planned) / each.size
            weight = 1 / (usual**2 + (each.early_error**2 + later_error**2) / 2)
            products += weight * each.early_error * later_error / 2
            squares += weight * each.early_error**2 / 2
    return products, squares


def _size(each: Compared, ahead: Compared) -> float:
    """Return what a plan's error is a fraction of: its figures, unless history's spread or its forecast dwarfs them."""
    return max(each.size, ahead.spread, LEAST_SPREAD * abs(ahead.history), LEAST_SPREAD * ahead.size)


def _relative_spread(ahead: Compared) -> float:
    return max(ahead.spread / _size(ahead, ahead), LEAST_SPREAD)


def _carried(early_error: float, carry: float) -> tuple[float, float]:
    """Return the share of the figures that this season's error adds, and the share to which a lasting bias applies."""
    return (0.0, 1.0) if np.isnan(early_error) else (carry * early_error, 1 - carry)


def _cases(stretches: Sequence[Compared], ahead: Compared, carry: float) -> Cases:
    rows = []
    for each in stretches:
        added, lasting = _carried(each.early_error, carry)
        size = _size(each, ahead)
        spread = max(each.spread, LEAST_SPREAD * size)
        planned = each.planned + added * each.figures
        rows.append((each.actual, each.history, spread, planned, lasting * each.figures, size, 1.0))
    return Cases(*np.array(rows).T) if rows else PADDING


def _with_fair_spreads(cases: Cases) -> Cases:
    """Return cases with history's spreads scaled to suit its misses, to which one usual miss is added.

    The plan's error is learnt. If history's were not, any plan would gain weight just by giving a better scale.
    """
    if not cases.counts.any():
        return cases
    misses = np.minimum(np.abs(cases.actual - cases.history) / cases.spread, LARGEST_MISS)
    return cases._replace(spread=cases.spread * np.mean([*misses, USUAL_MISS]) / USUAL_MISS)


def _total_record(cases: Cases) -> TotalRecord:
    return TotalRecord(**cases._asdict(), gap=cases.history - cases.planned)


def _shape_record(periods: Floats) -> ShapeRecord:
    actual, history, spread, planned, size = periods
    cases = Cases(actual, history, np.maximum(spread, LEAST_SPREAD * size), planned, 0 * size, size, 1 + 0 * size)
    own = (cases if len(actual) else PADDING)._asdict()
    return ShapeRecord(**{each.name: own[each.name] for each in fields(ShapeRecord)})


def _plan_inputs(series: Series, plan: Plan, steps: Ints) -> PlanInputs | None:
    """Return a plan's figures by step, its record against history and its priors, or None if it has nothing to add."""
    record = record_of(series, plan)
    if record.ahead is None or says_nothing_new(record):
        return None

    # A line that has had no amount yet has no spread of its own, so a stated one stands in.
    ahead = record.ahead
    is_new = not np.nan_to_num(series.amounts).any()
    if is_new:
        ahead = ahead._replace(spread=priors.NEW_LINE_SPREAD * ahead.size)

    # How much of the plan's error so far will last, by the prior and by this line's record.
    prior = plan.prior or priors.ALONE
    own_products, own_squares = carry_sums(record)
    products, squares = prior.carry_sums
    carry = priors.carry_of(
        (products + own_products, squares + own_squares), series.seen.sum() / series.exists[-1].sum()
    )
    now = _cases([ahead], ahead, carry)
    (size,) = now.size

    # Only the open season carries its error so far forward.
    planned = planned_for(series, record.coverage, steps)
    season_of = steps // series.period
    added, lasting = _carried(ahead.early_error, carry)
    is_open_season = season_of == series.n_past
    seasons = (season_of == np.unique(season_of[planned.is_covered])[:, None]) & planned.is_covered
    if not len(seasons):  # a panel's steps may stop before its figures start
        return None

    # A step's share of its season's error, and the size of its own.
    count = seasons[0].sum()
    sizes = np.abs(planned.figures) + planned.is_covered * max(size - ahead.size, 0) / count
    period_size = max(abs(ahead.history), ahead.size, size) / count
    direction = -1.0 if ahead.figures + ahead.history < 0 else 1.0
    spread = _relative_spread(ahead)

    # The priors. A plan that only repeats last season starts with less trust.
    is_a_copy = repeats_last_season(series, record.coverage)

    def normal(name: str, origin: float = 0.0) -> Floats:
        mean, between = prior.centres[name]
        return np.array([origin + mean, np.hypot(between, priors.STATED[name].within)])

    log_bias_ratio, _ = prior.centres["bias_ratio"]
    return PlanInputs(
        planned=planned.amounts + is_open_season * added * planned.figures,
        biased=np.where(is_open_season, lasting, 1) * planned.figures,
        size=priors.ERROR_AHEAD * direction * sizes,
        shape_size=planned.has_shape * period_size,
        seasons=seasons.astype(float),
        support=_support(series, planned.figures, is_new),
        gap=np.array(0.0 if is_new else (ahead.history - now.planned[0]) / size),
        gap_biased=np.array(now.biased[0] / size if record.past else 0.0),
        gap_spread=np.array(spread),
        gap_counts=np.array(float(not is_new)),
        record=_total_record(_with_fair_spreads(_cases(record.past, ahead, carry))),
        shapes=_shape_record(record.periods),
        trust_prior=np.array(priors.NEW_LINE_TRUST) if is_new else normal("trust", -priors.COPY_DISTRUST * is_a_copy),
        error_prior=normal("error", np.log(spread)),
        bias_prior=np.array(prior.centres["bias"]),
        bias_ratio=np.exp(log_bias_ratio),
        shape_trust_prior=np.array(priors.NEW_LINE_TRUST) if is_new else normal("shape_trust"),
        shape_error_prior=normal("shape_error", np.log(max(ahead.period_spread / period_size, spread))),
    )


def _support(series: Series, figures: Floats, is_new: bool) -> Floats:
    """Return the side of zero that both the series and its plan keep to."""
    least, most = support_of(series)
    if is_new and (figures <= 0).all():
        return np.array([-np.inf, 0])
    return np.array([-np.inf if (figures < 0).any() else least, np.inf if (figures > 0).any() else most])


def without_a_plan(step_count: int) -> PlanInputs:
    """Return the inputs of a panel's line that has no plan: it covers nothing, and has no weight."""
    nothing = np.zeros(step_count)
    standard = np.array([0.0, 1.0])
    return PlanInputs(
        **dict.fromkeys(("planned", "biased", "size", "shape_size"), nothing),
        seasons=nothing[None],
        support=np.array([-np.inf, np.inf]),
        **dict.fromkeys(("gap", "gap_biased", "gap_counts"), np.array(0.0)),
        gap_spread=np.array(1.0),
        record=_total_record(PADDING),
        shapes=_shape_record(np.zeros((5, 0))),
        **{f"{name}_prior": standard for name in ("error", "bias", "shape_error")},
        **dict.fromkeys(("trust_prior", "shape_trust_prior"), np.array(priors.NO_TRUST)),
        bias_ratio=np.array(0.0),
    )


# ---- Known amounts ----


def window_of(series: Series, slots: Ints) -> Ints:
    """Return a number for the window of each slot: its period or, for shorter periods, its month in its season."""
    if series.calendar.unit not in ("minute", "day", "week"):
        return slots
    months = to_months(series.calendar.spans(slots).first.astype("M8[D]"))
    return months + (slots // series.period) * (int(months.max()) + 1)


def _known_inputs(series: Series, known: Sequence[Known], steps: Ints) -> KnownInputs:
    middle, low, high, chance, is_floor = np.array([each[2:] for each in known], float).T
    step = np.array([each.slot for each in known])[:, None] == steps

    # Floors of opposite signs have windows of their own.
    of_steps = window_of(series, steps)
    own = np.c_[step @ of_steps, np.where(middle < 0, -1, 1)]  # (known, 2)
    windows = np.unique(own[is_floor > 0], axis=0) if is_floor.any() else np.zeros((1, 2))
    score = scipy.special.ndtri(RANGE_END)
    return KnownInputs(
        middle=middle,
        sd_below=(middle - low) / score,
        sd_above=(high - middle) / score,
        chance=chance,
        step=step.astype(float),
        window=(own[:, None] == windows).all(axis=-1) * is_floor[:, None],
        window_steps=(windows[:, :1] == of_steps) * windows[:, 1:].astype(float),
    )


def without_known(step_count: int) -> KnownInputs:
    """Return the inputs of a panel's line that has no known amounts."""
    none = np.zeros(1)
    on_steps = np.zeros((1, step_count))
    return KnownInputs(
        middle=none, sd_below=none, sd_above=none, chance=none, step=on_steps, window=none[None], window_steps=on_steps
    )


# ---- A panel ----


def stacked(by_series: Sequence[OwnersInputs], step_count: int) -> OwnersInputs:
    """Return a panel's inputs, with a first axis for the series. Padding is zero, and so counts for nothing."""
    plans = [each.plan for each in by_series]
    known = [each.known for each in by_series]
    data: Data = {}
    for own, missing in ((plans, without_a_plan(step_count)), (known, without_known(step_count))):
        if any(each is not None for each in own):
            flat = [(each or missing).as_dict() for each in own]
            data |= {name: _padded([each[name] for each in flat]) for name in flat[0]}
    return OwnersInputs.of(data)


def _padded(arrays: Sequence[Floats]) -> Floats:
    shape = np.max([np.shape(each) for each in arrays], axis=0).astype(int)
    table = np.zeros((len(arrays), *shape))
    for row, each in enumerate(arrays):
        table[row, ...][tuple(slice(size) for size in np.shape(each))] = each
    return table
