"""Prior and posterior predictive checks."""

from functools import partial, singledispatch

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, chance, whole_number
from seasoncast.hints import Figure, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.sampling import forward
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.informed.inputs import PLAN_RECORDS
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.models.structural.pooling.origins import origin_of
from seasoncast.notes import NoteKind
from seasoncast.remedies import Command, Remedy
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation import replicates as replication
from seasoncast.validation.check import Check, conclude
from seasoncast.validation.generators import generator_of, need_posterior, problem_of
from seasoncast.validation.panel_blocks import PanelBlocks, on_the_scale_of_z, panel_statistics, swing
from seasoncast.validation.replicates import Overlay, Statistic

# The median and the 90% range of the simulated values.
TABLE_LEVELS = (0.05, 0.5, 0.95)
# Priors need only allow the data, not expect them, so they fail only on strong evidence.
PRIOR_FALSE_ALARM = 0.01

type Replicated = tuple[list[Statistic], Overlay | None]


def posterior_predictive(
    fit: Forecast, replicates: int = 2000, seed: int | None = None, false_alarm: float = 0.05
) -> Check:
    """Ask whether data simulated from the fitted model look like the real data.

    The statistics are the spread of cumulative shares between seasons, the size, the lag-1
    autocorrelation and the largest of the residuals, and the seasonal swing against the level, as far as
    the model and the data allow. A panel's are how far its series move together, the autocorrelation and
    the largest residual.

    Parameters
    ----------
    fit
        An exact or a sampled fit.
    replicates
        How many data sets to simulate.
    seed
        Makes them repeatable. By default, the fit's own.
    false_alarm
        A statistic fails if its two-sided p-value is below this, over the number of statistics.

    Returns
    -------
    Check
        Its table has ``statistic``, ``observed``, the replicates' ``low``, ``median`` and ``high`` (a 90%
        range), ``p`` and ``passed``. A statistic of residuals varies with the draw, and ``observed`` is its median.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("multiplicative", sc.example("iowa"), seed=1)
    >>> check = sc.checks.posterior_predictive(fit, replicates=500)
    >>> check.passed
    True
    >>> check.table["statistic"].tolist()
    ['share spread', 'dispersion', 'autocorrelation', 'swing against level', 'largest residual']
    """
    whole = need_posterior(fit, "A posterior predictive check")
    whole_number(replicates, "The number of replicates", 1, NO_REAL_LIMIT)
    chance(false_alarm, "false_alarm")
    rng = np.random.default_rng(checked_seed(fit.seed if seed is None else seed))
    statistics, overlay = _replicated(whole.model, whole, replicates, rng)
    if not statistics:
        text = f"There is too little data to check {fit.model.name} against. It takes two finished seasons."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)

    table = _table(statistics, false_alarm)
    faults = [
        f"{statistic.meaning(is_high=row.observed > row.median)} (p = {row.p:.2g})"
        for statistic, row in zip(statistics, table.itertuples(), strict=True)
        if not row.passed
    ]
    if not fit.converged:
        faults.append("the sampler did not converge")

    draw = partial(_draw, statistics, table, overlay)
    if faults:
        return conclude(False, f"{'; '.join(faults)}.", table=table, draw=draw, subject=fit.model.name)
    names = ", ".join(table["statistic"])
    return conclude(True, f"the data look like {fit.model.name}'s own in {names}.", table=table, draw=draw)


@singledispatch
def _replicated(model: object, fit: OnOneCalendar, count: int, rng: np.random.Generator) -> Replicated:
    """Return the statistics of ``count`` replicates, and what to draw of them. Each model has its way to simulate."""
    generator = generator_of(fit).sample(count, rng)
    replicated = replication.replicate(generator, rng)
    statistics = replication.posterior_statistics(generator, replicated, rng)
    return statistics, replication.overlay_of(generator, replicated) if statistics else None


@_replicated.register
def _(model: Cohorts, fit: OnOneCalendar, count: int, rng: np.random.Generator) -> Replicated:
    remedy = Remedy("{} shows how they have been forecast.", Command("backtest"))
    raise InputError("Its statistics are of rows with one date.", kind=NoteKind.NOT_AVAILABLE, remedy=remedy)


@_replicated.register
def _(model: Hierarchical, fit: OnOneCalendar, count: int, rng: np.random.Generator) -> Replicated:
    return panel_statistics(PanelBlocks.of(fit), count, rng), None


def prior_predictive(
    model: ModelSpec | Hierarchical | PyMCModel, series: object = None, draws: int = 2000, seed: int | None = None
) -> Check:
    """Ask what the priors expect before they see the data, and whether the data are among it.

    It looks at the mean and the spread of each observed variable, and fails if one of those has a two-sided
    p-value below 0.01 over their number.

    Parameters
    ----------
    model
        A model with proper priors, its name, or a ``pm.Model`` made by extending ``model.build(series)``.
    series
        A :class:`Series`, a panel, or anything that :func:`read` takes.
    draws
        How many data sets to simulate.
    seed
        Makes them repeatable.

    Returns
    -------
    Check
        Its table is like that of :func:`posterior_predictive`. The last row gives the total's prior range.
    """
    problem = problem_of(model, series)
    whole_number(draws, "The number of draws", 1, NO_REAL_LIMIT)
    built = problem.to_simulate()
    seed = checked_seed(seed)
    forward.need_proper(built, "A prior predictive check")
    observed = {name: values for name, values in forward.observations(built).items() if name not in PLAN_RECORDS}
    totals = tree.totals_of(built)
    simulated = forward.from_priors(built, [*observed, *totals], draws, seed)
    if (origin := origin_of(built)) is not None:  # a panel's `total` is that of each part
        simulated["total"] = simulated["total"] @ origin.panel.hierarchy.signs[:, 0]
        if "z" in observed:
            for values in (observed, simulated):
                values["swing of z"] = swing(values.pop("z"), built["counts"].get_value() > 0)
        if "y" in observed:
            for values in (observed, simulated):
                values["swing of z"] = swing(*on_the_scale_of_z(values.pop("y"), tree.current_data(built)))

    # A total has not been observed, so it is shown and not tested.
    statistics = replication.prior_statistics(observed, simulated)
    statistics += [Statistic(name, np.nan, simulated[name].astype(float)) for name in totals]
    table = _table(statistics, PRIOR_FALSE_ALARM)

    failed = table["statistic"][~table["passed"]].tolist()
    outcome = f"the priors hardly allow the observed {', '.join(failed)}" if failed else "the priors allow the data"
    ranges = [
        f"{'the total' if row.statistic == 'total' else row.statistic} at "
        f"{wording.number(row.low)} to {wording.number(row.high)}"
        for row in table.tail(len(totals)).itertuples()
    ]
    findings = f"{outcome}. They put {'; '.join(ranges)}, 90% likely."
    return conclude(not failed, findings, table=table, draw=partial(_draw, statistics, table))


def _table(statistics: list[Statistic], false_alarm: float) -> pd.DataFrame:
    """Return a row for each statistic, with one Bonferroni limit for all that have a p-value."""
    table = pd.DataFrame(_row(statistic) for statistic in statistics)
    limit = false_alarm / max(table["p"].count(), 1)
    return table.assign(passed=~(table["p"] < limit))  # written so that a row with no p-value passes


def _row(statistic: Statistic) -> dict[str, object]:
    """Return where the observed value lies among the simulated ones."""
    usable = ~np.isnan(statistic.simulated)
    simulated = statistic.simulated[usable]
    paired = np.broadcast_to(statistic.observed, usable.shape)[usable]
    observed = pd.Series(paired).median()  # pandas passes over NaN without a warning
    low, median, high = pd.Series(simulated).quantile(TABLE_LEVELS, interpolation="lower")

    # The real data count as one more replicate, so that p is never zero.
    as_extreme = min((simulated <= paired).sum(), (simulated >= paired).sum())
    tail = (1 + as_extreme) / (1 + len(simulated))
    p = np.nan if np.isnan(observed) else min(2 * tail, 1.0)
    return {"statistic": statistic.name, "observed": observed, "low": low, "median": median, "high": high, "p": p}


def _draw(statistics: list[Statistic], table: pd.DataFrame, overlay: Overlay | None = None) -> Figure:
    """Return a histogram of each statistic, under the data with their replicates."""
    from seasoncast.plots.predictive import histograms

    return histograms(table, [statistic.simulated for statistic in statistics], overlay)
