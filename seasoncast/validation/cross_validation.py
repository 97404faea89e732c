"""Models ranked by their expected log predictive density (elpd), and its estimate by leaving one value out."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats
from seasoncast.inference import tree
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.generators import generator_of, need_fit
from seasoncast.validation.groups import LEAVE_ONE_OUT, terms_of

# A model that trails the best by less than this many standard errors cannot be told from it.
CLEAR_GAP = 2
HEADING = "Log density of left-out values"
DIFFERENT_DATA = (
    "the likelihoods are of different data ({scopes}), so they cannot be ranked. "
    "Use seasoncast.checks.lfo, or a backtest."
)


class Estimate(NamedTuple):
    """One fit's log density at each value that was left out."""

    model: str
    pointwise: Floats
    unreliable: int  # how many of them are not to be trusted


def _error_of_sum(terms: Floats) -> float:
    """The standard error sd × √n. It is NaN if a term is not finite."""
    return float(terms.std() * np.sqrt(len(terms))) if np.isfinite(terms).all() and len(terms) else np.nan


def fits_by_label(given: tuple[Forecast, ...], what: str) -> dict[str, OnOneCalendar]:
    """Return one or more fits of single series by their labels, or refuse anything else."""
    if not given or any(isinstance(each, list | tuple | dict) for each in given):
        raise InputError(f"Give {what} one or more fits, as separate arguments.")
    fits = [need_fit(each, what) for each in given]
    return dict(zip(labels_of([fit.model.name for fit in fits]), fits, strict=True))


def labels_of(names: list[str]) -> list[str]:
    """Return some models' names, with those that are the same told apart by their places."""
    return [name if names.count(name) == 1 else f"{name} {place}" for place, name in enumerate(names, start=1)]


def best_of(estimates: list[Estimate]) -> Estimate:
    """The one with the highest elpd."""
    return max(estimates, key=lambda estimate: estimate.pointwise.sum())


def verdict(estimates: list[Estimate], what: str) -> str:
    """Name the best at predicting ``what``, and those that the data cannot tell from it."""
    best = best_of(estimates)
    if len(estimates) == 1:
        return f"{best.model} has an elpd of {best.pointwise.sum():.1f} for {what}."

    def is_close(other: Estimate) -> bool:
        gap = best.pointwise - other.pointwise
        return bool(gap.sum() <= CLEAR_GAP * _error_of_sum(gap))

    close = [each.model for each in estimates if each is not best and is_close(each)]
    rivals = f" Within {CLEAR_GAP} standard errors of it: {', '.join(close)}." if close else ""
    return f"{best.model} is best at predicting {what}.{rivals}"


def table_of(estimates: list[Estimate]) -> pd.DataFrame:
    """Return the columns that every ranking has."""
    rows = [
        (model, terms.sum(), _error_of_sum(terms), len(terms), unreliable) for model, terms, unreliable in estimates
    ]
    return pd.DataFrame(rows, columns=["model", "elpd", "se", "points", "unreliable"])


def with_gaps(table: pd.DataFrame, ranked: list[Estimate]) -> pd.DataFrame:
    """Add each ranked fit's ``gap`` to the best, and ``gap_se``. The differences are paired, value by value."""
    best = best_of(ranked)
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
    [-147.0, -152.0]
    """
    found = [_left_out(fit, label) for label, fit in fits_by_label(fits, "loo").items()]
    table = table_of([each.estimate for each in found])
    table.insert(table.columns.get_loc("unreliable"), "of", [", ".join(each.observed) for each in found])

    eligible = [each for each in found if each.obstacle is None]
    estimates = [each.estimate for each in eligible]
    obstacles = [f"{each.estimate.model} is not ranked: {each.obstacle}." for each in found if each.obstacle]
    findings = []
    if any(each.observed != eligible[0].observed for each in eligible):
        rows = table[[each.obstacle is None for each in found]].itertuples()
        scopes = "; ".join(f"{row.model}: {row.points} of {row.of}" for row in rows)
        obstacles.insert(0, DIFFERENT_DATA.format(scopes=scopes))
    elif eligible:
        table = with_gaps(table, estimates)
        if unreliable := sum(estimate.unreliable for estimate in estimates):
            points = wording.count(unreliable, "point")
            findings.append(f"{best_of(estimates).model} ranks first, but Pareto k is too high at {points}.")
        else:
            findings.append(verdict(estimates, "a left-out value"))

    terms = [pd.DataFrame({"model": each.estimate.model, "elpd": each.estimate.pointwise}) for each in found]
    check = conclude(
        passed=not obstacles and not table["unreliable"].any(),
        findings=" ".join(findings + obstacles),
        table=table.assign(how=[each.how for each in found]),
        draw=partial(plot, "elpds", table, HEADING),
        details=pd.concat(terms).reset_index(names="point"),
    )
    if obstacles:
        warnings.warn(check.text, stacklevel=2)
    return check


def _left_out(fit: OnOneCalendar, label: str) -> LeftOut:
    """A fit's terms, by the best means that it has."""
    exact = fit.exact.left_out() if fit.exact else None
    if exact is None:
        found = _from_draws(fit, label)
    else:
        pointwise = np.concatenate([np.ravel(terms) for terms in exact.values()])
        observed = tree.observations(fit.model.inputs(fit.series))
        found = LeftOut(Estimate(label, pointwise, unreliable=0), "exact", _listed(observed, exact))
    return found._replace(obstacle=found.obstacle or _obstacle(fit, found.estimate))


def _listed(observed: Draws, terms: Draws) -> dict[str, list]:
    """The values that have terms, in a form that can be compared."""
    return {name: np.ravel(observed[name]).tolist() for name in terms}


def _obstacle(fit: OnOneCalendar, estimate: Estimate) -> str | None:
    """Any reason that true leave-one-out terms would still mislead."""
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
    observed = _listed({name: each.data for name, each in generator.observed.items()}, at_one_draw.values)
    if at_one_draw.kind != LEAVE_ONE_OUT:
        nothing = np.full(sum(terms.size for terms in at_one_draw.values.values()), np.nan)
        obstacle = "it has only one-step terms; use seasoncast.checks.lfo"
        return LeftOut(Estimate(label, nothing, unreliable=0), "none", observed, obstacle)

    chains, length = fit.idata["predictions"]["total"].shape
    by_variable = terms_of(generator, LEAVE_ONE_OUT).values.values()
    scores = np.concatenate([terms.reshape(chains, length, -1) for terms in by_variable], axis=-1)
    return LeftOut(_importance_sampled(label, scores, independent=fit.exact is not None), "PSIS", observed)


def _importance_sampled(label: str, scores: Floats, independent: bool) -> Estimate:
    """PSIS-LOO on log densities shaped (chain, draw, observation). ArviZ is told if the draws are ``independent``."""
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
