"""Models ranked by their expected log predictive density (elpd).

It is estimated by leaving one value out, or all later ones with a refit each time (Bürkner, Gabry and Vehtari, 2020).
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast import progress, wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import Draws, Floats
from seasoncast.inference import tree
from seasoncast.inference.choice import without_beliefs
from seasoncast.models import Model, Structural
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.row import OK
from seasoncast.running.fitting import Fitter
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.generators import generator_of, need_fit
from seasoncast.validation.groups import LEAVE_ONE_OUT, terms_of

# A model that trails the best by less than this many standard errors cannot be told from it.
CLEAR_GAP = 2
DIFFERENT_DATA = (
    "the likelihoods are of different data ({scopes}), so they cannot be ranked. "
    "Use seasoncast.checks.lfo, or a backtest."
)
MASS_AND_DENSITY = (
    "one likelihood gives a probability where another gives a density, so they cannot be ranked. Use a backtest."
)
# By default a season's worth of values is scored, but no more than this many, as each needs a refit.
MOST_PERIODS = 24
# A density read from draws needs some of them beyond the value. With fewer than this many, it is mostly noise.
LEAST_DRAWS_BEYOND = 20
# Silverman's rule for a kernel's width: this times the interquartile range, over the fifth root of the draws.
WIDTH_OVER_RANGE = 0.9 / 1.34
# A kernel over whole numbers is at least wide enough to bridge them.
LEAST_WIDTH_FOR_COUNTS = 0.5


class Estimate(NamedTuple):
    """One fit's log density at each value that was left out."""

    model: str
    pointwise: Floats
    unreliable: int  # how many of them are not to be trusted


def _error_of_sum(terms: Floats) -> float:
    """Return the standard error sd × √n. It is NaN if a term is not finite."""
    return float(terms.std() * np.sqrt(len(terms))) if np.isfinite(terms).all() and len(terms) else np.nan


def _fits_by_label(given: tuple[Forecast, ...], what: str) -> dict[str, OnOneCalendar]:
    """Return one or more fits of single series by their labels, or refuse anything else."""
    if not given or any(isinstance(each, list | tuple | dict) for each in given):
        raise InputError(f"Give {what} one or more fits, as separate arguments.")
    fits = [need_fit(each, what) for each in given]
    return dict(zip(labels_of([_name_of(fit.model) for fit in fits]), fits, strict=True))


def _name_of(model: Model) -> str:
    """Return a model's name, with any parts of it that the user has replaced."""
    note = model.no_exact_answer if isinstance(model, Structural) else None
    return f"{model.name} ({', '.join(note.facts['replaced'])})" if note else model.name


def labels_of(names: list[str]) -> list[str]:
    """Return some models' names, with those that are the same told apart by their places."""
    return [name if names.count(name) == 1 else f"{name} {place}" for place, name in enumerate(names, start=1)]


def _best_of(estimates: list[Estimate]) -> Estimate:
    """Return the estimate with the highest elpd."""
    return max(estimates, key=lambda estimate: estimate.pointwise.sum())


def _verdict(estimates: list[Estimate], what: str) -> str:
    """Name the best at predicting ``what``, and those that the data cannot tell from it."""
    best = _best_of(estimates)
    if len(estimates) == 1:
        return f"{best.model} has an elpd of {best.pointwise.sum():.1f} for {what}."

    def is_close(other: Estimate) -> bool:
        gap = best.pointwise - other.pointwise
        return bool(gap.sum() <= CLEAR_GAP * _error_of_sum(gap))

    close = [each.model for each in estimates if each is not best and is_close(each)]
    rivals = f" Within {CLEAR_GAP} standard errors of it: {', '.join(close)}." if close else ""
    return f"{best.model} is best at predicting {what}.{rivals}"


def _table_of(estimates: list[Estimate]) -> pd.DataFrame:
    """Return the columns that every ranking has."""
    rows = [
        (model, terms.sum(), _error_of_sum(terms), len(terms), unreliable) for model, terms, unreliable in estimates
    ]
    return pd.DataFrame(rows, columns=["model", "elpd", "se", "points", "unreliable"])


def _with_gaps(table: pd.DataFrame, ranked: list[Estimate]) -> pd.DataFrame:
    """Add each ranked fit's ``gap`` to the best, and ``gap_se``. The differences are paired, value by value."""
    best = _best_of(ranked)
    with np.errstate(invalid="ignore"):  # both may be minus infinity
        gaps = {estimate.model: estimate.pointwise - best.pointwise for estimate in ranked}
    return table.assign(
        gap=table["model"].map({model: gap.sum() for model, gap in gaps.items()}),
        gap_se=table["model"].map({model: _error_of_sum(gap) for model, gap in gaps.items()}),
    )


class LeftOut(NamedTuple):
    """One fit's estimate, and what decides whether it can be ranked."""

    estimate: Estimate
    how: str
    observed: dict[str, list]  # the values of each variable that the likelihood is of
    is_mass: list[bool]  # whether each value of y is scored by a probability, and not by a density
    obstacle: str | None = None  # why it cannot be, to follow the model's name


def loo(*fits: Forecast) -> Check:
    """Rank fits by how well each predicts a value from all the others, earlier and later.

    An exact fit gives that in closed form or by quadrature, where it can. Otherwise it is estimated from the
    fit's draws by Pareto-smoothed importance sampling. To predict from earlier values alone, use :func:`lfo`.

    It passes if every estimate is reliable and can be ranked. Likelihoods of different data, such as power-law's
    shares and additive's periods, cannot be; nor can a model with no leave-one-out terms. That warns, and fails.

    Parameters
    ----------
    *fits
        One or more fits of the same series.

    Returns
    -------
    Check
        Its table has ``model``, ``elpd``, ``se``, the number of ``points``, the variables that they are ``of``, and
        how many are ``unreliable``; for fits that are ranked, the ``gap`` to the best and ``gap_se``; and ``how``
        each was found. ``details`` has every term.

    Examples
    --------
    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> check = sc.checks.loo(sc.fit("structural", series), sc.fit("additive", series))
    >>> check
    PASSED: structural is best at predicting a left-out value.
    >>> check.table["elpd"].round().tolist()
    [-146.0, -152.0]
    """
    labelled = _fits_by_label(fits, "loo")
    found = [_left_out(fit, label) for label, fit in labelled.items()]
    if any(each.is_mass and all(each.is_mass) for each in found):
        found = [_as_counts(each, fit) for each, fit in zip(found, labelled.values(), strict=True)]
    table = _table_of([each.estimate for each in found])
    table.insert(table.columns.get_loc("unreliable"), "of", [", ".join(each.observed) for each in found])

    eligible = [each for each in found if each.obstacle is None]
    estimates = [each.estimate for each in eligible]
    obstacles = [f"{each.estimate.model} is not ranked: {each.obstacle}." for each in found if each.obstacle]
    findings = []
    if any(each.observed != eligible[0].observed for each in eligible):
        rows = table[[each.obstacle is None for each in found]].itertuples()
        scopes = "; ".join(f"{row.model}: {row.points} of {row.of}" for row in rows)
        obstacles.insert(0, DIFFERENT_DATA.format(scopes=scopes))
    elif any(each.is_mass != eligible[0].is_mass for each in eligible):
        obstacles.insert(0, MASS_AND_DENSITY)
    elif eligible:
        table = _with_gaps(table, estimates)
        if unreliable := sum(estimate.unreliable for estimate in estimates):
            points = wording.count(unreliable, "point")
            findings.append(f"{_best_of(estimates).model} ranks first, but Pareto k is too high at {points}.")
        else:
            findings.append(_verdict(estimates, "a left-out value"))

    terms = [pd.DataFrame({"model": each.estimate.model, "elpd": each.estimate.pointwise}) for each in found]
    check = conclude(
        passed=not obstacles and not table["unreliable"].any(),
        findings=" ".join(findings + obstacles),
        table=table.assign(how=[each.how for each in found]),
        draw=partial(plot, "elpds", table, "Log density of left-out values"),
        details=pd.concat(terms).reset_index(names="point"),
    )
    if obstacles:
        warnings.warn(check.text, stacklevel=2)
    return check


def _left_out(fit: OnOneCalendar, label: str) -> LeftOut:
    """Return a fit's terms, by the best means that it has."""
    exact = fit.exact.left_out() if fit.exact else None
    if exact is None:
        found = _from_draws(fit, label)
    else:
        pointwise = np.concatenate([np.ravel(terms) for terms in exact.values()])
        observed = tree.observations(fit.model.inputs(fit.series))
        found = LeftOut(
            Estimate(label, pointwise, unreliable=0), "exact", _listed(observed, exact), _masses(fit, observed)
        )
    return found._replace(obstacle=found.obstacle or _obstacle(fit, found.estimate))


def _masses(fit: OnOneCalendar, observed: Draws) -> list[bool]:
    """Return which values of any ``y`` a fit scores by a probability."""
    return fit.model.has_mass_at(observed["y"]).tolist() if "y" in observed else []


def _as_counts(found: LeftOut, fit: OnOneCalendar) -> LeftOut:
    """Return a fit's terms as probabilities of counts, if it is a model of amounts that can give those."""
    counts = fit.exact.left_out_counts() if fit.exact and not any(found.is_mass) else None
    if counts is None:
        return found
    estimate = found.estimate._replace(pointwise=counts["y"])
    return found._replace(estimate=estimate, how="exact, rounded", is_mass=[True] * len(found.is_mass))


def _listed(observed: Draws, terms: Draws) -> dict[str, list]:
    """Return the values that have terms, in a form that can be compared."""
    return {name: np.ravel(observed[name]).tolist() for name in terms}


def _obstacle(fit: OnOneCalendar, estimate: Estimate) -> str | None:
    """Return any reason that true leave-one-out terms would still mislead."""
    if fit.failures:
        return "its sampler did not converge"
    if not len(estimate.pointwise):
        return "it has no values to leave out"
    if plugged_in := fit.model.plugged_in():
        return f"its {plugged_in} have seen each value, which flatters it; use seasoncast.checks.lfo"
    if unpredictable := int(np.isneginf(estimate.pointwise).sum()):
        return (
            f"under its improper priors, the other values say nothing about {wording.count(unpredictable, 'value')}; "
            "give it proper priors, or more data"
        )
    return None


def _from_draws(fit: OnOneCalendar, label: str) -> LeftOut:
    """Estimate the terms of all of a fit's observed variables together."""
    generator = generator_of(fit)
    at_one_draw = terms_of(generator.sample(1, np.random.default_rng(fit.seed)), LEAVE_ONE_OUT)
    values = {name: each.data for name, each in generator.observed.items()}
    observed = _listed(values, at_one_draw.values)
    if at_one_draw.kind != LEAVE_ONE_OUT:
        nothing = np.full(sum(terms.size for terms in at_one_draw.values.values()), np.nan)
        obstacle = "it has only one-step terms; use seasoncast.checks.lfo"
        return LeftOut(Estimate(label, nothing, unreliable=0), "none", observed, _masses(fit, values), obstacle)

    chains, length = fit.idata["predictions"]["total"].shape
    by_variable = terms_of(generator, LEAVE_ONE_OUT).values.values()
    scores = np.concatenate([terms.reshape(chains, length, -1) for terms in by_variable], axis=-1)
    estimate = _importance_sampled(label, scores, independent=fit.exact is not None)
    return LeftOut(estimate, "PSIS", observed, _masses(fit, values))


def _importance_sampled(label: str, scores: Floats, independent: bool) -> Estimate:
    """Return PSIS-LOO of log densities, (chain, draw, observation), whose draws may be ``independent``."""
    import arviz as az
    import xarray as xr

    # A term that depends on no parameter is the same whatever is left out, and ArviZ cannot smooth it.
    pointwise = scores[0, 0].copy()
    varies = (scores != pointwise).any(axis=(0, 1))
    if not varies.any():
        return Estimate(label, pointwise, unreliable=0)

    # ArviZ takes one variable, and finds the draws' efficiency from the posterior group.
    group = tree.dataset({"all": scores[..., varies]}, {}, {})
    idata = xr.DataTree.from_dict({"posterior": group, "log_likelihood": group})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table reports large Pareto k
        result = az.loo(idata, pointwise=True, reff=1.0 if independent else None)
    pointwise[varies] = result.elpd_i.to_numpy()
    return Estimate(label, pointwise, unreliable=int((result.pareto_k > result.good_k).sum()))


class Score(NamedTuple):
    """How one model did at one value."""

    elpd: float
    reliable: bool
    status: str = OK  # or the reason that there is no score


def lfo(*fits: Forecast, periods: int | None = None) -> Check:
    """Rank fits by how well each predicts the next value from those before it.

    Each model is fitted again before every value, by the fit's own method, so nothing that it plugs in has seen
    that value. A belief about this season's total is left out. The figures are lower than those of :func:`loo`,
    which may use later values, so never set one against the other.

    Parameters
    ----------
    *fits
        One or more fits of the same series.
    periods
        How many of the latest values to score. By default, a season's worth, up to 24. All the models are scored
        on those that each of them could forecast.

    Returns
    -------
    Check
        It passes if every density is reliable. Its table has ``model``, ``elpd``, ``se``, the number of ``points``,
        how many are ``unreliable``, the ``gap`` to the best and ``gap_se``. ``details`` has every term.

    Examples
    --------
    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> check = sc.checks.lfo(sc.fit("structural", series), sc.fit("rolling", series), periods=6)
    >>> check.table["points"].tolist()
    [6, 6]
    """
    labelled = _fits_by_label(fits, "lfo")
    series = _common_series(list(labelled.values()))
    count = min(series.period, MOST_PERIODS) if periods is None else periods
    slots = series.observed[-whole_number(count, "The number of periods", 1, NO_REAL_LIMIT) :]

    rows = []
    for slot in progress.track(slots, "Refitting", len(slots)):
        for label, fit in labelled.items():
            rows.append({"model": label, "period": series.labels([slot])[0], **_score(fit, slot)._asdict()})
    return _judge(pd.DataFrame(rows, columns=["model", "period", *Score._fields]))


def _common_series(fits: list[OnOneCalendar]) -> Series:
    """Return the series that some fits are all of."""
    if any(fit.is_of_own_graph for fit in fits):
        raise InputError(
            "lfo refits each model to shorter series, and a PyMC model of your own is built for just one. "
            "Write it as a subclass of seasoncast.Model, or use seasoncast.checks.loo.",
            kind=NoteKind.NOT_AVAILABLE,
        )
    series = fits[0].series
    if not all(np.array_equal(fit.series.grid, series.grid, equal_nan=True) for fit in fits):
        raise InputError("The fits are of different data. Fit every model to the same series.", kind=NoteKind.CONFLICT)
    if not len(series.observed):
        raise InputError("The series has no values to score. Add some data.", kind=NoteKind.NO_DATA)
    return series


def _score(fit: OnOneCalendar, slot: int) -> Score:
    """Return the score of the value in a slot, from a fit of the values before it."""
    earlier = replace(fit.series, values=fit.series.values[:slot], horizon=None)
    try:
        refit = Fitter(without_beliefs(fit.model), "exact" if fit.exact else "nuts", fit.seed).fit(earlier)
    except InputError as error:
        return Score(np.nan, reliable=False, status=str(error))
    if refit.failures:
        return Score(np.nan, reliable=False, status=str(refit.failures[0]))

    step = int(np.searchsorted(earlier.steps, slot))  # a gap just before it is to come as well
    value = fit.series.values[slot]
    exact = refit.exact.log_density_ahead(step, value) if refit.exact else None
    return _kernel_score(refit.paths()[:, step], value) if exact is None else Score(exact, reliable=True)


def _kernel_score(draws: Floats, value: float) -> Score:
    """Return a kernel estimate of the log density."""
    lower, upper = np.quantile(draws, [0.25, 0.75], method="inverted_cdf")
    width = WIDTH_OVER_RANGE * (upper - lower) * len(draws) ** -0.2
    if (draws == np.round(draws)).all():
        width = max(width, LEAST_WIDTH_FOR_COUNTS)
    if not 0 < width < np.inf:  # most draws are one value, or infinite
        return Score(np.nan, reliable=False, status="Its forecast has no density.")

    with np.errstate(over="ignore"):  # a heavy tail's draws can be huge
        log_kernels = -(((draws - value) / width) ** 2) / 2 - np.log(width * np.sqrt(2 * np.pi))
    beyond = int(min((draws <= value).sum(), (draws >= value).sum()))
    elpd = float(scipy.special.logsumexp(log_kernels) - np.log(len(draws)))
    return Score(elpd, reliable=beyond >= LEAST_DRAWS_BEYOND)


def _judge(scores: pd.DataFrame) -> Check:
    """Rank the models on the values that they all forecast."""
    made = scores["elpd"].notna()
    common = scores[made.groupby(scores["period"]).transform("all")]
    if common.empty:
        model, status = scores.loc[~made, ["model", "status"]].iloc[-1]
        text = f"No value could be forecast by every model. Leave out {model}: {status}"
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, model=model)

    estimates = [
        Estimate(str(model), rows["elpd"].to_numpy(), unreliable=int((~rows["reliable"]).sum()))
        for model, rows in common.groupby("model", sort=False)
    ]
    table = _with_gaps(_table_of(estimates), estimates)

    values = wording.count(common["period"].nunique(), "value")
    findings = _verdict(estimates, f"the next value, over {values}")
    if passed_over := scores["period"].nunique() - common["period"].nunique():
        findings += f" {passed_over} more could not be forecast by every model."
    if unreliable := int(table["unreliable"].sum()):
        findings += f" At {wording.count(unreliable, 'point')}, too few draws reach the value to give its density."

    return conclude(
        not unreliable,
        findings,
        table=table,
        draw=partial(plot, "elpds", table, "Log density of each next value"),
        details=scores,
    )
