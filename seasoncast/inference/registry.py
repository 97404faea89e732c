"""The models by name, each with its exact posterior and its classical estimate."""

from collections.abc import Callable
from dataclasses import fields, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seasoncast import models
from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.inference import classical
from seasoncast.inference.exact.believed import BelievedPosterior
from seasoncast.models import Model
from seasoncast.models.shares import typical_season
from seasoncast.results.posterior import Posterior

RARE_EVENTS = 10

type Classical = Callable[[Any, Series], tuple[str, float]]


class Entry(NamedTuple):
    """``exact`` is a Posterior class, or "module.Class" under ``inference.exact``, to be imported when needed."""

    model: type[Model]
    exact: Any = None
    classical: Classical | None = None


def _geometric_mean(model: Model, series: Series) -> tuple[str, float]:
    return "geometric-mean forecast", classical.geometric_mean_forecast(series)


def _moving_average(model: Any, series: Series) -> tuple[str, float]:
    return "moving-average decomposition", classical.decompose(series, model.name, model.degree).total()


def _scale_up(model: Any, series: Series) -> tuple[str, float]:
    return "maximum-likelihood scale-up", classical.maximum_likelihood_total(series, model.shares)


def _least_squares(model: Model, series: Series) -> tuple[str, float]:
    return "smoothing with least-squares constants", classical.holt_winters(series).total()


REGISTRY = {
    entry.model.name: entry
    for entry in [
        Entry(models.PowerLaw, "power_law.PowerLawPosterior", _geometric_mean),
        Entry(models.Thinning, "uncertain_shares.thinning_posterior", _scale_up),
        Entry(models.LinearBayes, "gaussian.LinearBayesPosterior", _scale_up),
        Entry(models.Rolling, "gaussian.RollingPosterior"),
        Entry(models.Multiplicative, "multiplicative.MultiplicativePosterior", _moving_average),
        Entry(models.Additive, "additive.AdditivePosterior", _moving_average),
        Entry(models.BoxCox, "box_cox.BoxCoxPosterior"),
        Entry(models.HoltWinters, "holt_winters.HoltWintersPosterior", _least_squares),
        Entry(models.Structural, "structural.StructuralPosterior"),
    ]
}


def register(model: type[Model], exact: type[Posterior] | None = None) -> None:
    """Make your own model known by its ``name``, with its exact posterior if it has one."""
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError("register takes a subclass of seasoncast.Model.")
    taken = REGISTRY.get(model.name)
    if model.name == "auto" or (taken and taken.model.__module__.startswith("seasoncast.")):
        raise InputError(f"The name {model.name!r} is taken. Give your class a name of its own.")
    REGISTRY[model.name] = Entry(model, exact)


def entry_of(model: Model) -> Entry:
    """A model's entry. A subclass does not inherit one, since it may be another model altogether."""
    entry = REGISTRY.get(model.name)
    return entry if entry is not None and entry.model is type(model) else Entry(type(model))


def _exact_class(model: Model) -> Any:
    """The class of a model's exact posterior."""
    exact = entry_of(model).exact
    if exact is None:
        raise InputError(f"{type(model).__name__} has no exact posterior registered. Use method='nuts'.")
    if isinstance(exact, str):
        module, name = exact.split(".")
        return getattr(import_module(f"seasoncast.inference.exact.{module}"), name)
    return exact


def exact_posterior(model: Model, series: Series) -> Posterior:
    """The model's exact posterior."""
    solve = _exact_class(model)
    if not model.stated_beliefs:
        return solve(model, series)
    model.inputs(series)  # refuses a belief that cannot apply
    others = {name: prior for name, prior in model.priors.items() if name not in model.beliefs}
    return BelievedPosterior(model, series, solve(replace(model, priors=others), series))


def is_vectorised(model: Model, series: Series) -> bool:
    """Whether the exact method can take many series laid out like this one at once."""
    solver = entry_of(model).exact and _exact_class(model)
    return hasattr(solver, "many") and solver.takes_many(model, series)


def vectorised(model: Model, series: Series) -> Callable[[NDArray], NDArray] | None:
    """The function that does so, if there is one."""
    return _exact_class(model).many(model, series) if is_vectorised(model, series) else None


def make_model(name: str, **settings: Any) -> Model:
    """Make a model from its name, its priors and its options."""
    if name not in REGISTRY:
        raise unknown("model", name, ["auto", *REGISTRY])
    kind = REGISTRY[name].model
    known = [each.name for each in fields(kind)]
    for option in settings.keys() - set(known):
        raise unknown(f"{name} option", option, [each for each in known if each != "priors"])
    return kind(**settings)


def choose(model: Model | str, series: Series, **settings: Any) -> tuple[Model, str]:
    """The model to fit to a series and, if ``auto`` picked it, the reason."""
    if isinstance(model, type) and issubclass(model, Model):
        return model(**settings), ""
    if isinstance(model, Model):
        if any(settings.values()):
            raise InputError("Give priors and options to the model itself, or name the model as text.")
        return model, ""
    if model != "auto":
        return make_model(str(model), **settings), ""
    only_total = settings.keys() <= {"priors"} and set(settings.get("priors", ())) <= {"total"}
    if only_total and are_rare_events(series, series.values[None])[0]:
        shares = (typical_season(series) * len(series.finished) + 1) * series.exists[-1]  # no period is ruled out
        reason = f"auto picked thinning, as these are counts of fewer than {RARE_EVENTS} events a season."
        return make_model("thinning", shares=shares / shares.sum(), **settings), reason
    return make_model("structural", **settings), "auto picked structural, the default for all but rare events."


def are_rare_events(series: Series, values: NDArray) -> NDArray:
    """For rows of values laid out like ``series``: whether they are counts, mostly zero, and few in every season."""
    known = np.nan_to_num(values)
    counts = ((known >= 0) & (known == np.round(known))).all(axis=1) & (
        2 * (values == 0).sum(axis=1) > len(series.observed)
    )
    seasons = np.add.reduceat(known, np.arange(0, known.shape[1], series.period), axis=1) if known.size else known
    return counts & (seasons < RARE_EVENTS).all(axis=1) & (len(series.finished) > 0)
