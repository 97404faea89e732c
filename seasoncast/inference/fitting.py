"""Fit one model to one series."""

import secrets
import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np

from seasoncast import progress
from seasoncast.data import Series, read
from seasoncast.data.series import whole_number
from seasoncast.errors import ConvergenceWarning, InputError, unknown
from seasoncast.inference import tree
from seasoncast.inference.exact.posterior import Posterior
from seasoncast.inference.nuts import Settings, sampler_for
from seasoncast.inference.registry import choose, exact_class
from seasoncast.inference.result import Fit
from seasoncast.models import Model

METHODS = ("exact", "nuts")
SECOND_TRY: dict[str, Any] = {"draws": 3000, "tune": 2000, "target_accept": 0.99}


def fit(
    model: Any,
    series: Any,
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
        A model, or its name.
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
    series = series if isinstance(series, Series) else read(series)
    if horizon is not None:
        series = replace(series, horizon=horizon)
    model, reason = choose(model, series)
    result = fit_model(
        model, series, method, seed, sampling, notes=(reason,) if reason else (), show=progress.watched()
    )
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


def exact_posterior(model: Model, series: Series) -> Posterior:
    """The model's exact posterior."""
    return exact_class(model)(model, series)


def fit_model(
    model: Model,
    series: Series,
    method: str,
    seed: int,
    sampling: dict[str, Any],
    notes: tuple[str, ...] = (),
    show: bool = False,
) -> Fit:
    """:func:`fit` for arguments that have been checked. It does not warn: the caller reads ``Fit.converged``."""
    if method == "exact":
        return Fit(model, series, method, seed, exact=exact_posterior(model, series), notes=notes)
    sampler, data = sampler_for(model, series)

    def run(settings: Settings, notes: tuple[str, ...]) -> Fit:
        draws, stats = sampler.run(settings, seed, data, show)
        draws = tree.with_future(model, series, draws, np.random.default_rng(seed))
        idata = tree.assemble(model, series, draws, stats, sampler.built if data is None else None, sampler.dims)
        return Fit(model, series, method, seed, draws=idata, notes=notes)

    first = run(Settings(**sampling), notes)
    if first.diagnostics is None or first.converged or sampling.keys() & SECOND_TRY.keys():
        return first
    problems = "; ".join(first.diagnostics.problems)
    note = f"A first run did not converge ({problems}), so NUTS ran again with smaller steps and more draws."
    progress.log.info(note)
    return run(Settings(**sampling | SECOND_TRY), (*notes, note))
