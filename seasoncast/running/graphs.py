"""Forecasts from a PyMC model that the user holds, whether we sample it or they bring its draws."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from seasoncast import progress
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import Sampling, resolve
from seasoncast.inference.diagnostics import diagnose
from seasoncast.inference.origins import Origin, changed_data, is_joint, origins_of
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Run, Sampler, Settings
from seasoncast.models.cohorts.model import cohorts_behind
from seasoncast.models.structural.pooling.origins import LEAST_DEPTH, origin_of
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import USE_NUTS
from seasoncast.results.one_series import OneSeries
from seasoncast.results.panel_draws import PREDICTIONS, PanelDraws, panel_tree
from seasoncast.results.predictive import GIVEN_DRAWS, Predictive
from seasoncast.results.several import Several
from seasoncast.results.sums import Sums
from seasoncast.running.cohorts import of_own_graph
from seasoncast.running.second_tries import with_a_second_try

# From a sampler's run, and any notes about that, to the forecast.
type Interpreter = Callable[[Run, tuple[Note, ...]], Predictive]


def fit_graph(
    built: PyMCModel, series: object, horizon: int | None, method: str, seed: int, sampling: Sampling
) -> Predictive:
    """Return the forecast of a PyMC model, sampled with NUTS."""
    from seasoncast.inference.following import followed

    up_to_date, of_new_values = followed(built)
    if of_new_values and series is not None:  # which may be the old series or the new one
        with suppress(InputError):
            resolve(built, series, horizon, several=True)
            series = None
    built = up_to_date
    interpret = _interpreter(built, series, horizon, method, seed)
    if method == "exact":
        text = "A PyMC model of your own has no exact posterior."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
    sampler = Sampler(built.root, LEAST_DEPTH if origin_of(built) else 0)

    def attempt(settings: Settings, notes: tuple[Note, ...]) -> Predictive:
        return interpret(sampler.run(settings, seed, show=progress.watched()), (*of_new_values, *notes))

    return with_a_second_try(attempt, sampling)


def land_graph(built: PyMCModel, idata: DataTree, series: object, seed: int) -> Predictive:
    """Return the forecast that any sampler's draws of a PyMC model give."""
    return _interpreter(built, series, None, GIVEN_DRAWS, seed)(run_of(built.root, idata), ())


def _interpreter(built: PyMCModel, series: object, horizon: int | None, method: str, seed: int) -> Interpreter:
    """Return what turns draws of a PyMC model into its forecast, or refuse data that is not the model's own."""
    if (cohorts := cohorts_behind(built)) is not None:
        if (series is not None and series is not cohorts.log) or horizon is not None:
            raise InputError("This PyMC model holds its own cohorts. Leave out the data.", kind=NoteKind.CONFLICT)
        return lambda run, notes: of_own_graph(built, cohorts, run, method, seed, notes)
    if origin_of(built) is not None:
        if series is not None or horizon is not None:
            text = "This PyMC model holds its own panel, with its horizon. Leave both out."
            raise InputError(text, kind=NoteKind.CONFLICT)
        return lambda run, notes: _pooled(built, run, method, seed, notes)
    problem = resolve(built, series, horizon, several=True)
    if is_joint(built):
        return lambda run, notes: _joint(built.root, run, method, seed, notes)

    def one_series(run: Run, notes: tuple[Note, ...]) -> OneSeries:
        origin = Origin(problem.model, problem.series, prefix="")
        fit = _member(built.root, origin, run, method, seed, np.random.default_rng(seed))
        return replace(fit, notes=(*problem.notes, *notes), built=built.root)

    return one_series


def _member(built: PyMCModel, origin: Origin, run: Run, method: str, seed: int, rng: np.random.Generator) -> OneSeries:
    """Return the fit of one series in a PyMC model, laid out as if it had been fitted alone."""
    draws = tree.with_future(origin.model, origin.series, tree.within(run.draws, origin.prefix), rng)
    idata = tree.assemble(origin.model, origin.series, draws, run.stats, tree.contents(built, origin.prefix))
    return OneSeries(model=origin.model, series=origin.series, method=method, seed=seed, draws=idata)


def _joint(built: PyMCModel, run: Run, method: str, seed: int, notes: tuple[Note, ...]) -> Several:
    """Return the fit of every named series in a PyMC model, from the same draws."""
    origins = origins_of(built)
    idata = tree.assemble_joint(run.draws, run.stats, tree.contents(built))
    names = [origin.name for origin in origins]
    joint = Note(NoteKind.JOINT_MODEL, f"These draws are from one PyMC model of {', '.join(names)}.", names=names)
    notes = (joint, *notes, *diagnose(idata).cautions)  # a series' own variables may not show a failure

    rng = np.random.default_rng(seed)
    members = []
    for origin in origins:
        fit = _member(built, origin, run, method, seed, rng)
        members.append(replace(fit, notes=(*notes, *changed_data(built, origin)), unique_id=origin.name))
    return Several.of(members, idata)


def _pooled(built: PyMCModel, run: Run, method: str, seed: int, notes: tuple[Note, ...]) -> Sums:
    """Return the fit of a PyMC model that :meth:`Hierarchical.build` made, with whatever the user has added."""
    from seasoncast.models.structural.pooling.posterior import cautions_of_the_whole

    origin = origin_of(built)
    assert origin is not None
    for name in (name for name in PREDICTIONS if name not in run.draws):
        raise InputError(f"The draws have no {name!r}. Add it with pm.compute_deterministics.", variable=name)
    about = origin.about._replace(notes=[*origin.about.notes, *notes, *cautions_of_the_whole(origin.panel)])
    draws = PanelDraws(origin.panel, panel_tree(run.draws, run.stats, tree.contents(built), about), about)
    return Sums(shared=draws, model=origin.model, method=method, seed=seed, built=built)


def run_of(built: PyMCModel, idata: DataTree) -> Run:
    """Return the model's variables and the sampler's statistics, or refuse draws that are not of this model."""
    if "posterior" not in getattr(idata, "children", ()):
        raise InputError("land needs a DataTree with a posterior group, as pm.sample returns.")
    _need_same_observations(built, idata)

    draws: Draws = {}
    for group in ("posterior", "predictions"):
        variables = idata[group].data_vars if group in idata.children else {}
        draws |= {
            name: values.transpose(*tree.SAMPLE_DIMS, ...).to_numpy()
            for name, values in variables.items()
            if name in built.named_vars
        }
    for total in tree.totals_of(built):
        if total not in draws:
            raise InputError(
                f"The draws have no {total!r}. Give those of this model. If the sampler left its Deterministics "
                "out, add them with pm.compute_deterministics.",
                variable=total,
            )

    recorded = idata["sample_stats"].data_vars if "sample_stats" in idata.children else {}
    stats = {
        name: values.to_numpy()
        for name, values in recorded.items()
        if values.dims == tree.SAMPLE_DIMS and values.dtype.kind in tree.NUMBER_KINDS
    }
    return Run(draws, stats)


def _need_same_observations(built: PyMCModel, idata: DataTree) -> None:
    """Refuse draws that say they are of other data."""
    recorded = idata["observed_data"].data_vars if "observed_data" in idata.children else {}
    for name, values in forward.observations(built).items():
        if name in recorded and not np.array_equal(np.ravel(recorded[name]), np.ravel(values)):
            text = f"The draws are of other values of {name} than this model holds. Give the model's own."
            raise InputError(text, kind=NoteKind.CONFLICT, variable=name)
