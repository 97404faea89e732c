"""What it takes to simulate or score a fit's data: its PyMC model, and draws of all that those data depend on."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.guards import is_pymc_model
from seasoncast.hints import DataTree, Draws, Floats, PyMCModel, Tensor
from seasoncast.inference import tree
from seasoncast.inference.arguments import Problem, resolve
from seasoncast.inference.choice import ModelSpec, as_hierarchical
from seasoncast.inference.sampling import forward
from seasoncast.models import Model
from seasoncast.models.cohorts.model import cohorts_behind, need_cohorts
from seasoncast.models.hooks import CheckHooks
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.models.structural.pooling.origins import origin_of
from seasoncast.notes import NoteKind
from seasoncast.remedies import USE_NUTS
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar, Predictive
from seasoncast.running.cohorts import cohort_model, is_of_cohorts
from seasoncast.running.fitting import ANY_SERIES, Fitter
from seasoncast.running.reading import as_fitted, read_data
from seasoncast.running.spec import RunSpec

# Each simulation has a seed of its own, below this.
SEEDS = 2**31
# The methods that stand in for the graph's own `y`.
HOOKS_FOR_Y = ("replicate", "standardise", "given_earlier", "given_others", "replicate_given_others")


class Observed(NamedTuple):
    """An observed variable, and the PyMC model that it is in."""

    built: PyMCModel
    variable: Tensor

    @property
    def value(self) -> Tensor:
        """Its data, as a graph."""
        return self.built.rvs_to_values[self.variable]

    @property
    def data(self) -> Floats:
        """Its data, as numbers."""
        return np.asarray(self.value.eval(mode="FAST_COMPILE"))

    def evaluate(self, graph: Tensor, draws: Draws, seed: int = 0) -> Floats:
        """Evaluate a graph at each draw. Any random variable that the draws do not settle is drawn."""
        return forward.function(self.built, list(draws), {"graph": graph}, seed)(draws, len(draws["total"]))["graph"]


@dataclass(frozen=True)
class Generator:
    """A fitted model, ready to be run forward."""

    model: Model
    series: Series
    built: PyMCModel  # the one whose variables were drawn
    observed: dict[str, Observed]
    draws: Draws  # on one axis
    hooks: CheckHooks  # the model, or plain hooks if its own do not describe this `y`

    def sample(self, count: int, rng: np.random.Generator) -> Self:
        """Return a generator with ``count`` of the draws, picked at random."""
        rows = rng.integers(len(self.draws["total"]), size=count)
        return replace(self, draws={name: values[rows] for name, values in self.draws.items()})

    def given_others(self) -> Floats | None:
        """Return the log density of each value of ``y`` given the others, if the model has a way of its own."""
        terms = self.hooks.given_others(self.series, self.draws)
        if terms is None and (graphs := self.model.left_out_graphs(self.observed["y"].built)):
            return self.observed["y"].evaluate(graphs.terms, self.draws)
        return terms

    def replicate_given_others(self, rng: np.random.Generator) -> Floats | None:
        """Return a draw of each value from the distribution that :meth:`given_others` scores it by."""
        replicates = self.hooks.replicate_given_others(self.series, self.draws, rng)
        if replicates is None and (graphs := self.model.left_out_graphs(self.observed["y"].built)):
            return self.observed["y"].evaluate(graphs.replicates, self.draws, int(rng.integers(SEEDS)))
        return replicates

    def group(self, values: Draws, idata: DataTree) -> tree.Dataset:
        """Lay out something of each observed variable, found at every draw, with the chains of ``idata``."""
        chains, length = idata["predictions"]["total"].shape
        by_chain = {}
        dims = {}
        for name, each in values.items():
            # A single observation has an axis of its own, as it has in `observed_data`.
            by_chain[name] = each.reshape(chains, length, *(each.shape[1:] or (1,)))
            named = self.observed[name].built.named_vars_to_dims.get(name)
            dims[name] = named[: each.ndim - 1] if named else None  # a joint density lacks the last axes
        coords = {dim: labels for each in self.observed.values() for dim, labels in each.built.coords.items()}
        return tree.dataset(by_chain, dims, coords)


def problem_of(model: ModelSpec | Hierarchical | PyMCModel, series: object) -> Problem:
    """Return what is to be simulated. A panel's model is treated as a user's own is, with its plug-ins kept fixed."""
    if series is not None and not is_pymc_model(model):
        spec = RunSpec(series, model=model, together="auto")
        series = as_fitted(spec, read_data(spec))
        if is_of_cohorts(spec):
            model = cohort_model(spec).build(need_cohorts(series))
        if isinstance(series, Related):
            pooled = as_hierarchical(model)
            model = pooled.generative(series) if pooled.linearise else pooled.build(series)
    if cohorts_behind(model) is not None:
        return Problem(Model(), ANY_SERIES, model, ())
    if (origin := origin_of(model)) is not None:
        return Problem(Model(), origin.panel.whole, model, ())
    return resolve(model, series, several=True)


def predictive_of(given: object, what: str) -> Predictive:
    """Return what a forecast reads, or refuse anything that is not one."""
    if isinstance(given, Forecast):
        return given.predictive
    if hasattr(given, "children"):  # tells a DataTree without importing xarray
        raise InputError(
            f"{what} needs a fit, as a DataTree does not hold its model. Give the fit itself and not its idata. "
            "For draws from another sampler, make one with seasoncast.land(built, idata).",
            given="DataTree",
        )
    name = type(given).__name__
    raise InputError(f"{what} needs a fit, not a {name}. Make one with seasoncast.fit.", given=name)


def need_fit(given: object, what: str) -> OnOneCalendar:
    """Return the fit of one series by itself, or refuse anything else."""
    return predictive_of(given, what).alone(what)


def need_posterior(given: object, what: str) -> OnOneCalendar:
    """Return the whole posterior behind a series, a panel or a part of one, or refuse a forecast that has several."""
    predictive = predictive_of(given, what)
    return predictive.posteriors.get("") or predictive.alone(what)


def with_all_variables(fit: OnOneCalendar) -> OnOneCalendar:
    """Return the fit itself, unless it is from an older file, whose draws lack some of the graph's."""
    if fit.refit:
        return fit.refit()
    is_incomplete = fit.exact and "constant_data" not in fit.idata.children
    return Fitter(fit.model, seed=fit.seed).fit(fit.series) if is_incomplete else fit


def generator_of(fit: OnOneCalendar) -> Generator:
    """Gather a fit's observed variables and draws, or refuse it if those leave a parameter unsettled."""
    fit = with_all_variables(fit)
    model = fit.model
    built = model.build_alone(fit.series) if fit.built is None else fit.built
    # Where the graph has a potential in place of an observed variable, the generative form has that variable.
    forms = [built]
    if model.has_generative_form and built.potentials and "y" not in built.named_vars:
        forms.insert(0, model.build_alone(fit.series, generative=True))
    observed = {variable.name: Observed(form, variable) for form in forms for variable in form.observed_RVs}

    idata = fit.idata
    draws = {"total": idata["predictions"]["total"].to_numpy().ravel()} | tree.parameter_draws(model, idata)
    missing = {each.name: None for form in forms for each in forward.behind(form, form.observed_RVs, draws)}
    if missing:
        raise InputError(f"This fit has no draws of {', '.join(missing)}.", kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)

    hooks = model if _hooks_describe(fit, built) else CheckHooks()
    return Generator(model, fit.series, built, observed, draws, hooks)


def _hooks_describe(fit: OnOneCalendar, built: PyMCModel) -> bool:
    """Return whether ``y`` is still as the class that wrote the hooks has it."""
    model = fit.model
    author = next(each for each in type(model).__mro__ if vars(each).keys() & set(HOOKS_FOR_Y))
    if not issubclass(author, Model) or "y" not in built.named_vars:
        return False
    if fit.built is None and type(model).graph is author.graph and type(model).build is author.build:
        return True

    from seasoncast.models.joining import alone

    if "support" in built.named_vars and type(model).graph is author.graph:
        original = model.build_alone(fit.series, generative=True)
    else:
        original = alone(lambda: model.build_with(fit.series, partial(author.graph, model)))
    data = tree.current_data(built)
    same_data = all(np.array_equal(data.get(name, ()), value) for name, value in tree.current_data(original).items())
    # The hooks can take a parameter that `pm.do` has fixed, and not a state, which they integrate out.
    states = {each.name for each in forward.parents_of(original, "y") if each.ndim or "int" in each.dtype}
    return same_data and not states & data.keys() and forward.outline(built, "y") == forward.outline(original, "y")
