"""A job's series as ``structural`` lays them out, on the panel's own blocks and steps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.related import OwnExtras
from seasoncast.data.sums import sign_of
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.assembly import LinearExposure, first_estimate, matrices_of, point_mass_of
from seasoncast.models.structural.cautions import cautions_of, short_history
from seasoncast.models.structural.effects import effects_of
from seasoncast.models.structural.inputs import PointMassInputs
from seasoncast.models.structural.layout import BlockLayout, are_regular, lay_out, regular_layout
from seasoncast.models.structural.periods import BlockSplit
from seasoncast.models.structural.pooling.model.forms import OwnLine, own_line, rows_to_weigh
from seasoncast.models.structural.pooling.model.grid import Job, PanelContext, in_order
from seasoncast.models.structural.pooling.model.terms import SeriesTerms, stacked, terms_of
from seasoncast.models.structural.scale import scale_of
from seasoncast.models.structural.timelines import timeline_of

# Above this many times its greatest past rate, a block grows with z in a straight line, and no longer exponentially.
# That gives the total a mean, which the exponential of a Student-t lacks.
STRAIGHT_ABOVE = 5
# A series that is this likely to have ended, or to be a constant, says nothing of its neighbours.
LIKELY_POINT_MASS = 0.5


class CohortBlocks(NamedTuple):
    """A *cohort* is the series of a job whose blocks lie alike, so that they share their matrices."""

    layout: BlockLayout  # of the first
    rows: Ints  # (series,) in the job
    past: Ints  # (past,) each observed block's place on the grid
    ahead: Ints  # (its blocks ahead,) its place among the grid's blocks ahead


class PastRates(NamedTuple):
    """The observed rates of each of a job's series, and what else bears on its prior."""

    rates: Floats  # (series, seen block) as in `scale.py`; 0 where it has none
    offset: Floats  # (series,) added to each submodel's shift
    log_size: Floats  # (series,) of its typical value
    day_noise: Floats  # (series,) as the regression on days estimates it
    day_freedom: Floats  # (series,) behind that; 0 without days
    is_alive: Mask  # (series,) False if it has ended, or is a constant


class FutureSteps(NamedTuple):
    """What turns each series' rates in the blocks ahead into its amounts at the steps."""

    unit: Floats  # (series,) its typical size
    sign: Floats  # (series,) -1 for a cost, which is modelled by its size
    exposure: Floats  # (series, ahead)
    share: Floats  # (series, step) of its block; 0 where the series has a value
    split_sd: Floats  # (series, step)
    covered: Floats  # (series, ahead)
    least: Floats  # (series,) that a rate can be
    straight_above: Floats  # (series,) a rate
    is_count: Mask  # (series,)
    point_mass_chance: Floats  # (series,)
    point_mass_path: Floats  # (series, step)
    surprises: Floats  # (series, week) in the context's `surprise_order`

    def split(self, block_of: Ints) -> BlockSplit:
        """Return how the blocks ahead are shared among the steps, which lie in the blocks ``block_of``."""
        split = BlockSplit(block_of, self.share, self.split_sd, self.covered)
        return split._replace(point_mass_path=self.point_mass_path, is_count=self.is_count, sign=self.sign)


class Members(NamedTuple):
    """A job's series as arrays on the panel's grid."""

    cohorts: list[CohortBlocks]
    pasts: PastRates
    steps: FutureSteps
    terms: SeriesTerms | None
    # (3, day) the count, sum and sum of squares of the series' standardised residuals on each day, the last first.
    day_residual_sums: Floats
    cautions: dict[int, list[str]]  # that follow from their layouts, by row
    own: list[OwnLine]  # the series that are not smooth. In all the other fields they are zeros


class _SameLayout(NamedTuple):
    """Some series that have one layout."""

    rows: Ints
    series: Series  # the first
    layout: BlockLayout
    values: Floats  # (series, slot) and a last column for any running period
    point_mass: PointMassInputs
    cautions: list[str]


def members_of(context: PanelContext, job: Job) -> Members:
    """Return a job's series laid out on the panel's grid and grouped into cohorts. A cost's sign is reversed."""
    own = _own_lines(context, job)
    job = _with_zeros_for(job, [line.row for line in own])
    sign = sign_of(job.values)
    cohorts: dict[bytes, CohortBlocks] = {}
    rows = []
    pasts = []
    steps = []
    terms: dict[int, SeriesTerms] = {}
    cautions: dict[int, list[str]] = {}
    days = int(np.ptp(context.template.calendar.spans(context.template.observed[[0, -1]]).first)) + 1
    errors = np.zeros((3, days))
    keys_ahead = context.grid.keys[context.grid.ahead]

    for alike in _laid_out(context, job, sign):
        keys = alike.layout.ahead.key
        ahead = np.searchsorted(keys_ahead, keys[keys <= keys_ahead[-1]])
        past = np.searchsorted(context.grid.keys, alike.layout.past.key)
        cohort = CohortBlocks(alike.layout, alike.rows, past, ahead)
        key = alike.layout.key + cohort.past.tobytes() + cohort.ahead.tobytes()
        earlier = cohorts.setdefault(key, cohort._replace(rows=cohort.rows[:0]))
        cohorts[key] = earlier._replace(rows=np.r_[earlier.rows, cohort.rows])

        linear = None
        if alike.layout.effects.names:
            prior = matrices_of(context.table, alike.layout).prior
            linear = first_estimate(alike.layout, prior, alike.layout.sums(alike.values[0]))
        alike_pasts, alike_steps = _on_grid(context, alike, cohort, linear, sign[alike.rows])
        rows.append(alike.rows)
        pasts.append(alike_pasts)
        steps.append(alike_steps)
        if context.labels:
            terms |= dict.fromkeys(alike.rows.tolist(), terms_of(alike.layout, linear, context.labels, context.grid))
        _add_day_residuals(errors, context, alike.layout)
        if alike.cautions:
            cautions |= dict.fromkeys(alike.rows.tolist(), alike.cautions)

    return Members(
        cohorts=list(cohorts.values()),
        pasts=in_order(rows, pasts),
        steps=in_order(rows, steps),
        terms=stacked([terms[row] for row in range(len(sign))]) if terms else None,
        day_residual_sums=errors,
        cautions=cautions | {line.row: line.cautions for line in own},
        own=own,
    )


def _by_gaps(job: Job) -> list[Ints]:
    """Return the rows of each set of a job's series that have the same gaps. One with any extras is a set by itself."""
    by_gaps = defaultdict(list)
    for row, is_unknown in enumerate(np.isnan(job.values)):
        by_gaps[row if any(job.extras[row]) else is_unknown.tobytes()].append(row)
    return [np.array(rows) for rows in by_gaps.values()]


def _own_lines(context: PanelContext, job: Job) -> list[OwnLine]:
    """Return those of a job's series that have a model of their own, in order."""
    to_weigh = [
        rows[rows_to_weigh(context.forms, context.series(job, rows[0]), job.values[rows])] for rows in _by_gaps(job)
    ]
    each = {row: context.series(job, row) for row in sorted(np.concatenate(to_weigh).tolist())}
    lines = (
        own_line(context.forms, context.model, series, row)
        for row, series in each.items()
        if _is_recent(context, series)
    )
    return [line for line in lines if line is not None]


def _is_recent(context: PanelContext, series: Series) -> bool:
    """Return whether a series has a value in any of the panel's blocks."""
    return bool(len(timeline_of(series, context.grid.now).recent(series.observed)))


def _with_zeros_for(job: Job, rows: list[int]) -> Job:
    """Return the job with some series as zeros, which share nothing and forecast nothing."""
    values = job.values.copy()
    values[rows] *= 0
    return job._replace(
        values=values, extras=[OwnExtras() if row in rows else own for row, own in enumerate(job.extras)]
    )


def _laid_out(context: PanelContext, job: Job, sign: Floats) -> Iterator[_SameLayout]:
    """Yield the job's series with their layouts: at once those with the same gaps and a regular layout, else singly."""
    for rows in _by_gaps(job):
        first = as_modelled(context, job, rows[0])
        is_regular = np.zeros(len(rows), bool)
        if len(rows) > 1 and len(first.observed) == np.isfinite(job.values[rows[0]]).sum():
            values = np.c_[sign[rows, None] * job.values[rows], np.full(len(rows), np.nan)]
            regular = regular_layout(first, context.from_panel)
            is_regular = are_regular(regular, first, values)
            if regular is not None and is_regular.any():
                point_mass = PointMassInputs(path=0 * regular.step_open, chance=0)
                cautions = short_history(first, regular)
                yield _SameLayout(rows[is_regular], first, regular, values[is_regular], point_mass, cautions)
        for row in rows[~is_regular]:
            series = as_modelled(context, job, row)
            layout = layout_of(context, series)
            point_mass = point_mass_of(series, layout)
            cautions = cautions_of(series, layout, stated=[])
            yield _SameLayout(np.array([row]), series, layout, series.amounts[None], point_mass, cautions)


def as_modelled(context: PanelContext, job: Job, row: int) -> Series:
    """Return one of a job's series, negated if its sum is negative, as a cost's is.

    A series with no recent value gets a zero at the panel's last period, so that it has a block to fit.
    """
    series = context.series(job, row)
    if sign_of(series.values) < 0:
        running = series.running and series.running._replace(amount=-series.running.amount)
        series = replace(series, values=-series.values, running=running)
    now = context.grid.now
    if series.observed[-1] < now and not _is_recent(context, series):
        series = replace(series, values=np.where(np.arange(len(series.values)) == now, 0, series.values))
    return series


def layout_of(context: PanelContext, series: Series) -> BlockLayout:
    """Return one series' layout on the panel's blocks, under the user's priors on those effects that it has."""
    try:
        stated = context.model.stated_effects
        names = effects_of(series).prior_names if stated else []
        return lay_out(series, tuple(each for each in stated if each[0] in names), context.from_panel)
    except InputError as error:
        raise InputError(error.note.prefixed(f"In {series.name!r}: ", series.name)) from None


def _on_grid(
    context: PanelContext, alike: _SameLayout, cohort: CohortBlocks, linear: LinearExposure | None, sign: Floats
) -> tuple[PastRates, FutureSteps]:
    """Return the observed rates and the future steps of series with one layout, placed on the panel's grid."""
    grid = context.grid
    layout = alike.layout
    count = len(alike.rows)
    n = layout.past_count
    per_period = layout.sums(alike.values) / (linear.exposure if linear else layout.exposure[:n])
    scale = scale_of(per_period, layout.timeline.recent_blocks, alike.values[:, alike.series.observed])
    rates = np.zeros((count, grid.seen))
    rates[:, cohort.past] = per_period / scale.unit[:, None]
    has_any = scale.most > 0
    surprises = layout.daily.shape.surprises if layout.daily else np.ones(1)
    regression = layout.daily.shape.regression if layout.daily and "day_noise" in context.table else None

    def for_each(values: Floats | float) -> Floats:
        """Return the values repeated for each series, along a new first axis."""
        return np.broadcast_to(values, (count, *np.shape(values)))

    def on_steps(values: Floats) -> Floats:
        """Return values for the series' own steps placed on the grid's, with 0 at any other: (series, step)."""
        is_wanted = np.isin(layout.ahead.slots, grid.steps)
        found = np.zeros(len(grid.steps))
        found[np.searchsorted(grid.steps, layout.ahead.slots[is_wanted])] = values[is_wanted]
        return for_each(found * context.is_open)

    def on_blocks(values: Floats) -> Floats:
        """Return values for the series' own blocks ahead placed on the grid's, with 0 at any other: (series, ahead)."""
        found = np.zeros(len(grid.ahead))
        found[cohort.ahead] = values[: len(cohort.ahead)]
        return for_each(found)

    pasts = PastRates(
        rates=rates,
        offset=scale.offset,
        log_size=np.log(scale.unit),
        day_noise=for_each(regression.noise if regression else 0.0),
        day_freedom=for_each(regression.freedom if regression else 0.0),
        is_alive=has_any & (alike.point_mass.chance < LIKELY_POINT_MASS),
    )
    steps = FutureSteps(
        unit=scale.unit * has_any,
        sign=sign,
        exposure=on_blocks(layout.exposure[n:]),
        share=on_steps(layout.step_share),
        split_sd=on_steps(layout.split_sd),
        covered=on_blocks(layout.covered),
        least=scale.least,
        straight_above=STRAIGHT_ABOVE * np.maximum(rates.max(axis=1), 1),
        is_count=scale.is_count,
        point_mass_chance=for_each(float(alike.point_mass.chance)),
        point_mass_path=sign[:, None] * on_steps(alike.point_mass.path),
        surprises=for_each(surprises[::-1].take(context.surprise_order, mode="wrap")),  # a young series' weeks repeat
    )
    return pasts, steps


def _add_day_residuals(errors: Floats, context: PanelContext, layout: BlockLayout) -> None:
    """Add one daily series' standardised residuals to the job's sums, from which the days' correlation is found."""
    if layout.daily is None:
        return
    shape = layout.daily.shape
    regression = shape.regression
    scores = (shape.fitted.share - regression.expected) / regression.error_sd
    (today,) = context.template.calendar.spans(np.array([context.grid.now])).first
    age = today - shape.rules.first_day - shape.fitted_days
    errors[:, age] += [np.ones(len(scores)), scores, scores**2]
