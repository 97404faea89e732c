"""Fit one model to one series."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference.arguments import Sampling, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.landing import joint_fit
from seasoncast.inference.origins import is_joint
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models.base import Model, needs_its_own_model
from seasoncast.notes import Note, NoteKind
from seasoncast.results import tree
from seasoncast.results.diagnostics import Diagnostics
from seasoncast.results.fit import Fit
from seasoncast.results.joint import JointFit

# More draws cure a low effective sample size, and smaller steps cure divergences.
SECOND_TRY: Sampling = {"draws": 3000, "tune": 2000, "target_accept": 0.99}
NO_EXACT_POSTERIOR = "A PyMC model of your own has no exact posterior. Use method='nuts'."


def fit_one(
    model: ModelSpec | PyMCModel, series: object, method: str, seed: int, horizon: int | None, sampling: Sampling
) -> Fit | JointFit:
    """:func:`seasoncast.fit` for one series, or for a user's own PyMC model. It does not warn."""
    problem = resolve(model, series, horizon, several=True)
    if problem.built is not None and is_joint(problem.built):
        return _fit_joint(problem.built, method, seed, sampling)
    return fit_model(
        problem.model,
        problem.series,
        method,
        seed,
        sampling=sampling,
        notes=problem.notes,
        show=progress.watched(),
        built=problem.built,
    )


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
    """For arguments that have been checked. It does not warn: the caller reads ``Fit.converged``."""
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

    return with_a_second_try(run, sampling or {})


def _fit_joint(built: PyMCModel, method: str, seed: int, sampling: Sampling) -> JointFit:
    """Sample a PyMC model of several series, and land each."""
    if method == "exact":
        raise InputError(NO_EXACT_POSTERIOR)
    sampler = Sampler(built)

    def run(settings: Settings, notes: tuple[Note, ...]) -> JointFit:
        return joint_fit(built, sampler.run(settings, seed, show=progress.watched()), method, seed, notes)

    return with_a_second_try(run, sampling)


class Diagnosed(Protocol):
    """A fit of any kind."""

    @property
    def diagnostics(self) -> Diagnostics | None:
        """None for an exact one."""

    @property
    def converged(self) -> bool:
        """Whether its draws are to be trusted."""


def with_a_second_try[Result: Diagnosed](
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
