"""Fit one model to one series."""

import warnings

import numpy as np

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference.arguments import Sampling, check_method, checked_seed, resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.registry import exact_posterior
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models.base import Model
from seasoncast.notes import Note, NoteKind
from seasoncast.results import tree
from seasoncast.results.fit import Fit, not_converged

# More draws cure a low effective sample size, and smaller steps cure divergences.
SECOND_TRY: Sampling = {"draws": 3000, "tune": 2000, "target_accept": 0.99}


def fit(
    model: ModelSpec | PyMCModel,
    series: object = None,
    method: str = "exact",
    *,
    seed: int | None = None,
    horizon: int | None = None,
    **sampling: float,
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

    Returns
    -------
    Fit
        The posterior of the total, of the periods to come and of the parameters.

    Warns
    -----
    ConvergenceWarning
        If the draws are not to be trusted.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> fit.total().round().tolist()
    [5686.0, 5941.0, 6193.0]
    """
    check_method(method, sampling)
    seed = checked_seed(seed)
    problem = resolve(model, series, horizon)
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
    if method == "exact":
        if built is not None:
            raise InputError("A PyMC model of your own has no exact posterior. Use method='nuts'.")
        return Fit(model, series, method, seed, exact=exact_posterior(model, series), notes=notes)

    sampling = sampling or {}
    if built is None:
        sampler, data = sampler_for(model, series)
    else:
        sampler = Sampler(built)
        data = None
    # A shared sampler's graph holds whichever series it saw last, so observations are not read from it.
    own_graph = sampler.built if data is None else None

    def run(settings: Settings, notes: tuple[Note, ...]) -> Fit:
        draws, stats = sampler.run(settings, seed, data, show)
        draws = tree.with_future(model, series, draws, np.random.default_rng(seed))
        idata = tree.assemble(model, series, draws, stats, own_graph, sampler.dims)
        return Fit(model, series, method, seed, draws=idata, notes=notes, built=built)

    first = run(Settings(**sampling), notes)
    user_chose_settings = sampling.keys() & SECOND_TRY.keys()
    if first.diagnostics is None or first.converged or user_chose_settings:
        return first

    problems = "; ".join(first.diagnostics.problems)
    again = Note(
        NoteKind.SAMPLED_AGAIN,
        f"A first run did not converge ({problems}), so NUTS ran again with smaller steps and more draws.",
    )
    progress.log.info(again)
    return run(Settings(**sampling | SECOND_TRY), (*notes, again))
