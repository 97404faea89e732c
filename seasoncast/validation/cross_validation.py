"""Models ranked by leave-one-out cross-validation."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.hints import Draws, Floats
from seasoncast.inference import tree
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation import ranking
from seasoncast.validation.check import Check, conclude
from seasoncast.validation.generators import generator_of
from seasoncast.validation.likelihoods import LEAVE_ONE_OUT, terms_of
from seasoncast.validation.ranking import Estimate

HEADING = "Log density of left-out values"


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
    found = [_left_out(fit, label) for label, fit in ranking.fits_by_label(fits, "loo").items()]
    table = pd.DataFrame(_row(each) for each in found)

    eligible = [each for each in found if each.obstacle is None]
    obstacles = [f"{each.estimate.model} is not ranked: {each.obstacle}." for each in found if each.obstacle]
    findings = []
    if any(each.observed != eligible[0].observed for each in eligible):
        obstacles.insert(0, _different_data(eligible))
    elif eligible:
        estimates = [each.estimate for each in eligible]
        table = ranking.with_gaps(table, estimates)
        findings.append(_verdict(estimates))

    check = conclude(
        passed=not obstacles and not table["unreliable"].any(),
        findings=" ".join(findings + obstacles),
        table=table.assign(how=[each.how for each in found]),
        draw=partial(ranking.draw, table, HEADING),
        details=pd.concat(_terms(each.estimate) for each in found).reset_index(),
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


def _row(found: LeftOut) -> dict[str, object]:
    """One fit's row of the table."""
    return found.estimate.row() | {"of": ", ".join(found.observed), "unreliable": found.estimate.unreliable}


def _terms(estimate: Estimate) -> pd.DataFrame:
    """One fit's rows of the details."""
    return pd.DataFrame({"model": estimate.model, "elpd": estimate.pointwise}).rename_axis("point")


def _different_data(found: list[LeftOut]) -> str:
    scopes = (f"{each.estimate.model}: {len(each.estimate.pointwise)} of {', '.join(each.observed)}" for each in found)
    return (
        f"the likelihoods are of different data ({'; '.join(scopes)}), so they cannot be ranked. "
        "Use seasoncast.checks.lfo, or a backtest."
    )


def _verdict(estimates: list[Estimate]) -> str:
    """Name the best, unless importance sampling has failed."""
    if unreliable := sum(estimate.unreliable for estimate in estimates):
        best = ranking.best_of(estimates).model
        return f"{best} ranks first, but Pareto k is too high at {wording.count(unreliable, 'point')}."
    return ranking.verdict(estimates, "a left-out value")
