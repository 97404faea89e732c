"""Fit one model to one series."""

import warnings
from collections.abc import Callable
from typing import overload

import numpy as np

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference.arguments import Sampling, check_method, checked_seed, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.landing import joint_fit
from seasoncast.inference.origins import is_joint
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models.base import Model, needs_its_own_model
from seasoncast.notes import Note, NoteKind
from seasoncast.results import tree
from seasoncast.results.fit import Fit, not_converged
from seasoncast.results.joint import JointFit

# More draws cure a low effective sample size, and smaller steps cure divergences.
SECOND_TRY: Sampling = {"draws": 3000, "tune": 2000, "target_accept": 0.99}
NO_EXACT_POSTERIOR = "A PyMC model of your own has no exact posterior. Use method='nuts'."


@overload
def fit(
    model: ModelSpec,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **sampling: float,
) -> Fit: ...


@overload
def fit(
    model: PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **sampling: float,
) -> Fit | JointFit: ...


def fit(
    model: ModelSpec | PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **sampling: float,
) -> Fit | JointFit:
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

    Returns
    -------
    Fit or JointFit
        The posterior of the total, of the periods to come and of the parameters. A PyMC model whose series have
        names gives a :class:`JointFit`, which holds a fit for each.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> fit.total().round().tolist()
    [5780.0, 5963.0, 6139.0]
    """
    check_method(method, sampling)
    seed = checked_seed(seed)
    problem = resolve(model, series, horizon, several=True)
    result: Fit | JointFit
    if problem.built is not None and is_joint(problem.built):
        result = _fit_joint(problem.built, method, seed, sampling)
    else:
        result = fit_model(
            problem.model,
            problem.series,
            method,
            seed,
            sampling=sampling,
            notes=problem.notes,
            show=progress.watched(),
            built=problem.built,
        )
    if result.diagnostics and not result.converged:
        advice = "Try more draws, a higher target_accept, tighter priors, or method='exact'."
        warnings.warn(f"{not_converged(result.diagnostics)} {advice}", ConvergenceWarning, stacklevel=2)
    return result


def fit_model(
    model: Model,
    series: Series,
    method: str,
    seed: int,
    *,
    sampling: Sampling | None = None,
    notes: tuple[Note, ...] = (),
    show: bool = False,
    built: PyMCModel | None = None,
) -> Fit:
    """:func:`fit` for arguments that have been checked. It does not warn: the caller reads ``Fit.converged``."""
    if built is None and model.shared_priors:
        raise needs_its_own_model(model)
    if method == "exact":
        if built is not None:
            raise InputError(NO_EXACT_POSTERIOR)
        return Fit(model, series, method, seed, exact=exact_posterior(model, series), notes=notes)

    if built is None:
        sampler, data = sampler_for(model, series)
    else:
        sampler = Sampler(built)
        data = None
    # A shared sampler's graph holds whichever series it saw last, so observations are not read from it.
    held = tree.contents(sampler.built) if data is None else None

    def run(settings: Settings, more_notes: tuple[Note, ...]) -> Fit:
        draws, stats = sampler.run(settings, seed, data, show)
        draws = tree.with_future(model, series, draws, np.random.default_rng(seed))
        idata = tree.assemble(model, series, draws, stats, held, sampler.dims)
        return Fit(model, series, method, seed, draws=idata, notes=(*notes, *more_notes), built=built)

    return _with_a_second_try(run, sampling or {})


def _fit_joint(built: PyMCModel, method: str, seed: int, sampling: Sampling) -> JointFit:
    """Sample a PyMC model of several series, and land each."""
    if method == "exact":
        raise InputError(NO_EXACT_POSTERIOR)
    sampler = Sampler(built)

    def run(settings: Settings, notes: tuple[Note, ...]) -> JointFit:
        return joint_fit(built, sampler.run(settings, seed, show=progress.watched()), method, seed, notes)

    return _with_a_second_try(run, sampling)


def _with_a_second_try[Result: (Fit, JointFit)](
    run: Callable[[Settings, tuple[Note, ...]], Result], sampling: Sampling
) -> Result:
    """Sample, and if that does not converge at the default settings, sample once more with more care."""
    first = run(Settings(**sampling), ())
    user_chose_settings = sampling.keys() & SECOND_TRY.keys()
    if first.diagnostics is None or first.converged or user_chose_settings:
        return first

    problems = "; ".join(first.diagnostics.problems)
    again = Note(
        NoteKind.SAMPLED_AGAIN,
        f"A first run did not converge ({problems}), so NUTS ran again with smaller steps and more draws.",
    )
    progress.log.info(again)
    return run(Settings(**sampling | SECOND_TRY), (again,))
