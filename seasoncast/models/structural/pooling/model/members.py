"""A job's series as ``structural`` lays them out, on the panel's own blocks and steps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural import assembly
from seasoncast.models.structural.cautions import cautions_of, short_history
from seasoncast.models.structural.effects import effects_of
from seasoncast.models.structural.first_estimate import Linear, first_estimate
from seasoncast.models.structural.inputs import Holding
from seasoncast.models.structural.layout import Layout, lay_out, with_running
from seasoncast.models.structural.plain import are_plain, plain_layout
from seasoncast.models.structural.pooling.model.rows import in_order
from seasoncast.models.structural.pooling.model.setting import Job, Setting
from seasoncast.models.structural.pooling.model.terms import Terms, stacked, terms_of
from seasoncast.models.structural.scale import scale_of
from seasoncast.models.structural.timelines import timeline_of

# Above this many times its greatest past rate, a block grows with z in a straight line, and no longer exponentially.
# That gives the total a mean, which the exponential of a Student-t lacks.
STRAIGHT_ABOVE = 5
# A series that is this likely to have ended, or to be a constant, says nothing of its neighbours.
LIKELY_HELD = 0.5


class Cohort(NamedTuple):
    """Series whose blocks lie alike, so that they share their algebra."""

    layout: Layout  # of the first
    rows: Ints  # (series,) in the job
    past: Ints  # (past,) each observed block's place on the grid
    ahead: Ints  # (own block ahead,) its place among the grid's blocks ahead


class Pasts(NamedTuple):
    """What each of a job's series has shown."""

    rates: Floats  # (series, seen block) as in `scale.py`; 0 where it has none
    offset: Floats  # (series,) added to each regime's shift
    day_noise: Floats  # (series,) as the regression on days estimates it
    day_freedom: Floats  # (series,) behind that; 0 without days
    is_alive: Mask  # (series,) False if it has ended, or is a constant


class Steps(NamedTuple):
    """From each series' rates in the blocks ahead to its amounts at the steps."""

    unit: Floats  # (series,) its typical size. It is negative for a cost, which is modelled by its size
    exposure: Floats  # (series, ahead)
    share: Floats  # (series, step) of its block; 0 where the series has a value
    split_sd: Floats  # (series, step)
    covered: Floats  # (series, ahead)
    least: Floats  # (series,) that a rate can be
    straight_above: Floats  # (series,) a rate
    is_count: Mask  # (series,)
    held_chance: Floats  # (series,)
    held_path: Floats  # (series, step)
    surprises: Floats  # (series, week) in the setting's order


class DayErrors(NamedTuple):
    """The errors of the regressions on days, in their own sds, added up over series. Each is (day,), the last first."""

    series: Floats  # how many have one
    sums: Floats
    squares: Floats


class Members(NamedTuple):
    """A job's series."""

    cohorts: list[Cohort]
    pasts: Pasts
    steps: Steps
    terms: Terms | None
    day_errors: DayErrors
    cautions: dict[int, list[str]]  # that follow from their layouts, by row


class _Alike(NamedTuple):
    """Some series that have one layout."""

    rows: Ints
    series: Series  # the first
    layout: Layout
    values: Floats  # (series, slot) and a last column for any running period
    held: Holding
    cautions: list[str]


def members_of(setting: Setting, job: Job) -> Members:
    """Lay every series out."""
    sign = np.where(np.nansum(job.values, axis=1) < 0, -1.0, 1.0)
    cohorts: dict[bytes, Cohort] = {}
    rows = []
    pasts = []
    steps = []
    terms: dict[int, Terms] = {}
    cautions: dict[int, list[str]] = {}
    days = int(np.ptp(setting.template.calendar.spans(setting.template.observed[[0, -1]]).first)) + 1
    errors = DayErrors(*np.zeros((len(DayErrors._fields), days)))

    for alike in _laid_out(setting, job, sign):
        cohort = _cohort(setting, alike)
        key = alike.layout.key + cohort.past.tobytes() + cohort.ahead.tobytes()
        earlier = cohorts.setdefault(key, cohort._replace(rows=cohort.rows[:0]))
        cohorts[key] = earlier._replace(rows=np.r_[earlier.rows, cohort.rows])

        linear = _first_estimate(setting, alike)
        own_pasts, own_steps = _arrays(setting, alike, cohort, linear, sign[alike.rows])
        rows.append(alike.rows)
        pasts.append(own_pasts)
        steps.append(own_steps)
        if setting.labels:
            terms |= dict.fromkeys(alike.rows.tolist(), terms_of(alike.layout, linear, setting.labels, setting.grid))
        _add_errors(errors, setting, alike.layout)
        if alike.cautions:
            cautions |= dict.fromkeys(alike.rows.tolist(), alike.cautions)

    return Members(
        cohorts=list(cohorts.values()),
        pasts=in_order(rows, pasts),
        steps=in_order(rows, steps),
        terms=stacked([terms[row] for row in range(len(sign))]) if terms else None,
        day_errors=errors,
        cautions=cautions,
    )


def _laid_out(setting: Setting, job: Job, sign: Floats) -> Iterator[_Alike]:
    """Series with the same gaps and nothing special are laid out at once, and any other by itself."""
    by_gaps = defaultdict(list)
    for row, is_unknown in enumerate(np.isnan(job.values)):
        by_gaps[row if any(job.extras[row]) else is_unknown.tobytes()].append(row)

    for rows in map(np.array, by_gaps.values()):
        first = as_modelled(setting, job, rows[0])
        is_plain = np.zeros(len(rows), bool)
        if len(rows) > 1 and len(first.observed) == np.isfinite(job.values[rows[0]]).sum():
            values = np.c_[sign[rows, None] * job.values[rows], np.full(len(rows), np.nan)]
            plain = plain_layout(first, setting.neighbours)
            is_plain = are_plain(plain, first, values)
            if plain is not None and is_plain.any():
                held = Holding(path=0 * plain.step_open, chance=0)
                yield _Alike(rows[is_plain], first, plain, values[is_plain], held, short_history(first, plain))
        for row in rows[~is_plain]:
            series = as_modelled(setting, job, row)
            layout = layout_of(setting, series)
            held = assembly.holding_of(series, layout)
            cautions = cautions_of(series, layout, stated=[])
            yield _Alike(np.array([row]), series, layout, with_running(series)[None], held, cautions)


def as_modelled(setting: Setting, job: Job, row: int) -> Series:
    """A cost is turned over. A series with no value that is recent enough to use gets a zero, and so has ended."""
    series = setting.series(job, row)
    if np.nansum(series.values) < 0:
        running = series.running and series.running._replace(amount=-series.running.amount)
        series = replace(series, values=-series.values, running=running)
    now = setting.grid.now
    if series.observed[-1] < now and not len(timeline_of(series, now).recent(series.observed)):
        series = replace(series, values=np.where(np.arange(len(series.values)) == now, 0, series.values))
    return series


def layout_of(setting: Setting, series: Series) -> Layout:
    """One series' layout, under the priors of those effects that it has."""
    try:
        names = effects_of(series).prior_names if setting.stated else []
        return lay_out(series, tuple(each for each in setting.stated if each[0] in names), setting.neighbours)
    except InputError as error:
        raise InputError(f"In {series.name!r}: {error}") from None


def _cohort(setting: Setting, alike: _Alike) -> Cohort:
    grid = setting.grid
    keys_ahead = grid.keys[grid.ahead]
    own_keys = alike.layout.ahead.key
    ahead = np.searchsorted(keys_ahead, own_keys[own_keys <= keys_ahead[-1]])
    return Cohort(alike.layout, alike.rows, np.searchsorted(grid.keys, alike.layout.past.key), ahead)


def _first_estimate(setting: Setting, alike: _Alike) -> Linear | None:
    layout = alike.layout
    if not layout.effects.names:
        return None
    return first_estimate(layout, assembly.matrices_of(setting.table, layout).prior, layout.sums(alike.values[0]))


def _arrays(
    setting: Setting, alike: _Alike, cohort: Cohort, linear: Linear | None, sign: Floats
) -> tuple[Pasts, Steps]:
    grid = setting.grid
    layout = alike.layout
    count = len(alike.rows)
    n = layout.past_count
    per_period = layout.sums(alike.values) / (linear.exposure if linear else layout.exposure[:n])
    scale = scale_of(per_period, layout.timeline.recent_blocks, alike.values[:, alike.series.observed])
    rates = np.zeros((count, grid.seen))
    rates[:, cohort.past] = per_period / scale.unit[:, None]
    has_any = scale.most > 0
    regression = layout.daily.shape.regression if layout.daily and "day_noise" in setting.table else None

    def for_each(values: Floats | float) -> Floats:
        return np.broadcast_to(values, (count, *np.shape(values)))

    def on_steps(values: Floats) -> Floats:
        """From the series' own steps to the grid's."""
        is_wanted = np.isin(layout.ahead.slots, grid.steps)
        found = np.zeros(len(grid.steps))
        found[np.searchsorted(grid.steps, layout.ahead.slots[is_wanted])] = values[is_wanted]
        return for_each(found * setting.is_open)

    def on_blocks(values: Floats) -> Floats:
        found = np.zeros(len(grid.ahead))
        found[cohort.ahead] = values[: len(cohort.ahead)]
        return for_each(found)

    pasts = Pasts(
        rates=rates,
        offset=scale.offset,
        day_noise=for_each(regression.noise if regression else 0.0),
        day_freedom=for_each(regression.freedom if regression else 0.0),
        is_alive=has_any & (alike.held.chance < LIKELY_HELD),
    )
    steps = Steps(
        unit=sign * scale.unit * has_any,
        exposure=on_blocks(layout.exposure[n:]),
        share=on_steps(layout.step_share),
        split_sd=on_steps(layout.split_sd),
        covered=on_blocks(layout.covered),
        least=scale.least,
        straight_above=STRAIGHT_ABOVE * np.maximum(rates.max(axis=1), 1),
        is_count=scale.is_count,
        held_chance=for_each(float(alike.held.chance)),
        held_path=sign[:, None] * on_steps(alike.held.path),
        surprises=for_each(_surprises(setting, layout)),
    )
    return pasts, steps


def _surprises(setting: Setting, layout: Layout) -> Floats:
    """A series that is younger than the panel goes round its own weeks again."""
    if layout.daily is None:
        return np.ones(len(setting.surprise_order))
    return layout.daily.shape.surprises[::-1].take(setting.surprise_order, mode="wrap")


def _add_errors(errors: DayErrors, setting: Setting, layout: Layout) -> None:
    if layout.daily is None:
        return
    shape = layout.daily.shape
    regression = shape.regression
    own = (shape.fitted.share - regression.expected) / (regression.noise * regression.relative_sd)
    (today,) = setting.template.calendar.spans(np.array([setting.grid.now])).first
    age = today - shape.rules.first_day - shape.fitted_days
    errors.series[age] += 1
    errors.sums[age] += own
    errors.squares[age] += own**2
