"""The models by name, each with its exact posterior and its classical estimate."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, Protocol, runtime_checkable

import seasoncast.models as models
from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.inference import classical
from seasoncast.models import Model
from seasoncast.models.exact.believed import BelievedPosterior
from seasoncast.models.exact.posterior import ExactMethod, ManySolver, Posterior
from seasoncast.notes import NoteKind
from seasoncast.remedies import USE_NUTS

AUTO = "auto"  # not a model, but the name that asks for one to be chosen


class Classical(NamedTuple):
    """A source's non-Bayesian estimate of the total."""

    name: str
    estimate: Callable[[Any, Series], float]  # it takes the entry's own class of model


class Entry(NamedTuple):
    """A model, its exact posterior and its classical estimate."""

    model: type[Model]
    exact: ExactMethod | str | None = None  # text is a dotted name under `seasoncast.models`, imported on first use
    classical: Classical | None = None


GEOMETRIC_MEAN = Classical("geometric-mean forecast", lambda _, series: classical.geometric_mean_forecast(series))
SCALE_UP = Classical(
    "maximum-likelihood scale-up", lambda model, series: classical.maximum_likelihood_total(series, model.shares)
)
DECOMPOSITION = Classical(
    "moving-average decomposition", lambda model, series: classical.decompose(series, model.name, model.degree).total()
)
SMOOTHING = Classical(
    "smoothing with least-squares constants", lambda _, series: classical.holt_winters(series).total()
)

# Exact posteriors are named as text, as some of them import parts of SciPy that are slow to load.
BUILT_IN = (
    Entry(models.PowerLaw, "power_law.exact.PowerLawPosterior", GEOMETRIC_MEAN),
    Entry(models.Thinning, "thinning.exact.thinning_posterior", SCALE_UP),
    Entry(models.LinearBayes, "linear_bayes.exact.LinearBayesPosterior", SCALE_UP),
    Entry(models.Rolling, "rolling.exact.RollingPosterior"),
    Entry(models.Multiplicative, "multiplicative.exact.MultiplicativePosterior", DECOMPOSITION),
    Entry(models.Additive, "additive.exact.AdditivePosterior", DECOMPOSITION),
    Entry(models.BoxCox, "box_cox.exact.BoxCoxPosterior"),
    Entry(models.HoltWinters, "holt_winters.exact.HoltWintersPosterior", SMOOTHING),
    Entry(models.Structural, "structural.exact.StructuralPosterior"),
    Entry(models.Lumpy, "lumpy.exact.LumpyPosterior"),
    Entry(models.Scheduled, "scheduled.exact.ScheduledPosterior"),
)
REGISTRY = {entry.model.name: entry for entry in BUILT_IN}

# A model's priors and options, by keyword.
type ModelSettings = dict[str, Any]


def register(model: type[Model], exact: type[Posterior] | None = None) -> None:
    """Make your own model known by its ``name``, to :func:`fit`, :func:`forecast` and :func:`load`.

    Parameters
    ----------
    model
        A subclass of :class:`Model` with a name of its own.
    exact
        Its exact posterior, if it has one.
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError("register takes a subclass of seasoncast.Model.")
    if model.name == AUTO or any(model.name == entry.model.name for entry in BUILT_IN):
        text = f"The name {model.name!r} is taken. Give your class a name of its own."
        raise InputError(text, kind=NoteKind.CONFLICT, name=model.name)
    REGISTRY[model.name] = Entry(model, exact)


def is_registered(model: Model) -> bool:
    """Return whether the model's own class has an entry. A subclass inherits none, as it may be another model."""
    return model.name in REGISTRY and REGISTRY[model.name].model is type(model)


def entry_of(model: Model) -> Entry:
    """Return a model's entry, or an empty one."""
    return REGISTRY[model.name] if is_registered(model) else Entry(type(model))


def make_model(name: str, settings: ModelSettings) -> Model:
    """Return the model of that name, with ``settings`` as its priors and options."""
    if name not in REGISTRY:
        raise unknown("model", name, [AUTO, *REGISTRY])
    return with_settings(REGISTRY[name].model, settings)


def with_settings(model_class: type, settings: ModelSettings) -> Any:  # noqa: ANN401 - an instance of that class
    """Return a model of a class, and refuse any option that the class does not have."""
    keywords = [field.name for field in fields(model_class)]
    for keyword in settings:
        if keyword not in keywords:
            options = [each for each in keywords if each != "priors"]
            raise unknown(f"{model_class.name} option", keyword, options)  # type: ignore[attr-defined]
    return model_class(**settings)


def _exact_method(model: Model) -> ExactMethod | None:
    """Return what solves the model exactly, imported if need be."""
    exact = entry_of(model).exact
    if not isinstance(exact, str):
        return exact
    module, name = exact.rsplit(".", 1)
    return getattr(import_module(f"seasoncast.models.{module}"), name)


def exact_posterior(model: Model, series: Series) -> Posterior:
    """Return the model's exact posterior for a series."""
    solve = _exact_method(model)
    if solve is None:
        text = f"{type(model).__name__} has no exact posterior registered."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
    series = model.as_seen(series)
    if series.plan or series.known:
        from seasoncast.models.informed.exact import InformedPosterior

        solve = partial(InformedPosterior, solve=solve)
    if model.stated_beliefs:
        return BelievedPosterior(model, series, solve)
    return solve(model, series)


@runtime_checkable
class SolvesMany(Protocol):
    """A class of exact posterior that can take many series at once, if they have the same dates and gaps."""

    def takes_many(self, model: Model, series: Series) -> bool:
        """Return whether it can for series laid out like this one."""

    def many(self, model: Model, series: Series, is_large: bool) -> ManySolver:
        """Do the work that they share, and return the function that does the rest. A large panel repays compiling."""


def many_solver(model: Model, series: Series) -> SolvesMany | None:
    """Return the exact method, if it can take many series laid out like this one at once."""
    method = None if series.plan or series.known else _exact_method(model)
    return method if isinstance(method, SolvesMany) and method.takes_many(model, series) else None
