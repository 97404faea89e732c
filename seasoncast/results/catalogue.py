"""The table in which a fit looks up what else is known about its model. ``inference/registry.py`` fills it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from seasoncast.data import Series
from seasoncast.models import Model
from seasoncast.models.exact.posterior import ExactMethod

# It takes the entry's own class of model.
type ClassicalMethod = Callable[[Any, Series], float]


class Classical(NamedTuple):
    """A source's non-Bayesian estimate of the total."""

    name: str
    estimate: ClassicalMethod


class Entry(NamedTuple):
    """A model, its exact posterior and its classical estimate.

    ``exact`` may be text, "module.Class" under ``seasoncast.models``, so that it is imported only when it is used.
    """

    model: type[Model]
    exact: ExactMethod | str | None = None
    classical: Classical | None = None


REGISTRY: dict[str, Entry] = {}


def is_registered(model: Model) -> bool:
    """Whether the model's own class has an entry. A subclass inherits none, as it may be another model altogether."""
    return model.name in REGISTRY and REGISTRY[model.name].model is type(model)


def entry_of(model: Model) -> Entry:
    """A model's entry, or an empty one."""
    return REGISTRY[model.name] if is_registered(model) else Entry(type(model))
