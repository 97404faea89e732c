"""Fit one model to one series."""

import secrets
import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np

from seasoncast import progress
from seasoncast.data import Series, read
from seasoncast.errors import ConvergenceWarning, InputError, unknown
from seasoncast.guards import whole_number
from seasoncast.inference.registry import choose, exact_posterior
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models.base import Arrays, Model
from seasoncast.results import tree
from seasoncast.results.fit import Fit

METHODS = ("exact", "nuts")
SECOND_TRY: dict[str, Any] = {"draws": 3000, "tune": 2000, "target_accept": 0.99}


def fit(
    model: Any,
    series: Any = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **sampling: Any,
) -> Fit:
    """Fit a model to a series.

    Parameters
    ----------
    model
        A model, its name, or a ``pm.Model`` made by extending ``model.build(series)``.
    series
        A :class:`Series`, or anything that :func:`read` takes.
    method
        "exact" or "nuts".
    seed
        Makes the draws repeatable. Without one, a seed is drawn and kept as ``Fit.seed``.
    horizon
        How many periods to forecast, if more than the rest of the open season.
    **sampling
        For NUTS: ``draws`` (1,000), ``tune`` (1,000), ``chains`` (4), ``target_accept`` (0.9), ``cores``.
        If none of ``draws``, ``tune`` and ``target_accept`` is given and the chains do not converge, one
        longer and more careful run is made, and the fit's notes say so.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.
    """
    check_method(method, sampling)
    seed = checked_seed(seed)
    model, series, built, reason = resolve(model, series, horizon)
    result = fit_model(model, series, method, seed, sampling, (reason,) if reason else (), progress.watched(), built)
    if not result.converged:
        advice = "Try more draws, a higher target_accept, tighter priors, or method='exact'."
        warnings.warn(f"{result.cautions[0]} {advice}", ConvergenceWarning, stacklevel=2)
    return result


def check_method(method: str, sampling: dict[str, Any]) -> None:
    """Refuse an unknown method, and settings that it would not use."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    known = [each.name for each in fields(Settings)]
    for name in sampling.keys() - set(known):
        raise unknown("sampler setting", name, known)
    if sampling and method == "exact":
        raise InputError(f"{', '.join(sampling)} would have no effect on an exact fit. Add method='nuts'.")
    Settings(**sampling)


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one."""
    return secrets.randbelow(2**32) if seed is None else whole_number(seed, "The seed", 0, 2**63 - 1)


def fit_model(
    model: Model,
    series: Series,
    method: str,
    seed: int,
    sampling: dict[str, Any],
    notes: tuple[str, ...] = (),
    show: bool = False,
    built: Any = None,
) -> Fit:
    """:func:`fit` for arguments that have been checked. It does not warn: the caller reads ``Fit.converged``."""
    if method == "exact":
        if built is not None:
            raise InputError("A PyMC model of your own has no exact posterior. Use method='nuts'.")
        return Fit(model, series, method, seed, exact=exact_posterior(model, series), notes=notes)
    sampler, data = sampler_for(model, series) if built is None else (Sampler(built), None)

    def run(settings: Settings, notes: tuple[str, ...]) -> Fit:
        draws, stats = sampler.run(settings, seed, data, show)
        draws = tree.with_future(model, series, draws, np.random.default_rng(seed))
        idata = tree.assemble(model, series, draws, stats, sampler.built if data is None else None, sampler.dims)
        return Fit(model, series, method, seed, draws=idata, notes=notes, built=built)

    first = run(Settings(**sampling), notes)
    if first.diagnostics is None or first.converged or sampling.keys() & SECOND_TRY.keys():
        return first
    problems = "; ".join(first.diagnostics.problems)
    note = f"A first run did not converge ({problems}), so NUTS ran again with smaller steps and more draws."
    progress.log.info(note)
    return run(Settings(**sampling | SECOND_TRY), (*notes, note))


def resolve(model: Any, series: Any, horizon: int | None = None) -> tuple[Model, Series, Any, str]:
    """Read the arguments as a model, a series, the user's own PyMC model if any, and why ``auto`` chose."""
    built = model if hasattr(model, "free_RVs") else None
    origin, known = getattr(built, "seasoncast", (Model(), None))
    if series is None and known is None:
        raise InputError("Give the series as well as the model.")
    series = known if series is None else series if isinstance(series, Series) else read(series)
    if built is None:
        series = series if horizon is None else replace(series, horizon=horizon)
        model, reason = choose(model, series)
        return model, series, None, reason
    if horizon is not None or (known is not None and not np.array_equal(known.grid, series.grid, equal_nan=True)):
        raise InputError("This PyMC model was built for another series or horizon. Build it again for this one.")
    if "total" not in built.named_vars:
        raise InputError("The PyMC model has no variable named 'total'. Start from model.build(series).")
    return origin, known or series, built, ""


def complete_draws(fit: Fit, refit: bool = True) -> tuple[Any, Arrays]:
    """The PyMC model that generates a fit's data, and draws of all that those data depend on.

    A filter keeps only its last state, so with ``refit`` such a fit is sampled by NUTS.
    """
    built = fit.built
    if built is None or (built.potentials and fit.model.has_generative_form):
        built = fit.model.generative(fit.series)
    draws = {name: values.to_numpy() for name, values in fit.idata["posterior"].items()}
    draws = tree.flatten({"total": fit.idata["predictions"]["total"].to_numpy()} | draws)
    if missing := forward.undetermined(built, draws):
        if not refit or fit.exact is None:
            raise InputError(f"This fit has no draws of {', '.join(missing)}. Fit with method='nuts'.")
        return complete_draws(fit_model(fit.model, fit.series, "nuts", fit.seed, {}))
    return built, draws
