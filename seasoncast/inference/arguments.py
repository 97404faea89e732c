"""Check and interpret the arguments that ``fit``, ``forecast`` and the checks have in common."""

import secrets
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.guards import is_pymc_model, whole_number
from seasoncast.hints import PyMCModel
from seasoncast.inference.choice import ModelSpec, choose
from seasoncast.inference.origins import changed_data, holds_other_data, is_joint, origins_of
from seasoncast.inference.sampling.nuts import Settings
from seasoncast.models import Model
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.reader import read
from seasoncast.remedies import USE_NUTS

METHODS = ("exact", "nuts")
SAMPLER_SETTINGS = tuple(field.name for field in fields(Settings))
# A fresh seed is short enough to retype. A given one may be anything that the sampler takes.
FRESH_SEEDS = 2**32
MAX_SEED = 2**63 - 1

# Some of the fields of `Settings`, by keyword.
type Sampling = dict[str, Any]


class Problem(NamedTuple):
    """What is to be fitted."""

    model: Model
    series: Series
    built: PyMCModel | None  # the user's own PyMC model, if that is what was given
    notes: tuple[Note, ...]  # why `auto` picked the model, or what to know about the PyMC one

    def to_simulate(self) -> PyMCModel:
        """Return the PyMC model to draw data from."""
        return self.model.build_alone(self.series, generative=True) if self.built is None else self.built


def check_method(method: str, sampling: Sampling) -> None:
    """Refuse an unknown method, and settings that it would not use."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    for name in sampling:
        if name not in SAMPLER_SETTINGS:
            raise unknown("sampler setting", name, SAMPLER_SETTINGS)
    if sampling and method == "exact":
        text = f"{', '.join(sampling)} would have no effect on an exact fit."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=USE_NUTS, settings=list(sampling))
    Settings(**sampling)  # refuses a value that is out of range


def checked_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one."""
    return secrets.randbelow(FRESH_SEEDS) if seed is None else whole_number(seed, "The seed", 0, MAX_SEED)


def resolve(model: ModelSpec | PyMCModel, series: object, horizon: int | None = None, several: bool = False) -> Problem:
    """Interpret a model and a series, each given in any of the ways that :func:`seasoncast.fit` takes.

    With ``several``, a PyMC model of several series is taken too. The problem then has just the first of them.
    """
    if is_pymc_model(model):
        return _joint_graph(model, series, horizon, several) if is_joint(model) else _own_graph(model, series, horizon)
    data = _as_series(series)
    if horizon is not None:
        data = replace(data, horizon=horizon)
    choice = choose(model, data)
    return Problem(choice.model, data, None, choice.notes)


def _as_series(series: object) -> Series:
    if series is None:
        raise InputError("Give the series as well as the model.")
    return read(series)


def _own_graph(built: PyMCModel, series: object, horizon: int | None) -> Problem:
    """Return a user's PyMC model. One that came from ``Model.build`` remembers its model and its series."""
    origins = origins_of(built)
    built = built.root  # `build` nests its model in any that is open
    if "total" not in built.named_vars:
        text = "The PyMC model has no variable named 'total'. Start from model.build(series)."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, name="total")
    text = "This PyMC model was built for another series or horizon. Build it again for this one."
    other_series = InputError(text, kind=NoteKind.CONFLICT)
    if horizon is not None:
        raise other_series

    if not origins:
        given = _as_series(series)
        if holds_other_data(built, given):
            raise other_series
        return Problem(Model(), given, built, ())
    (origin,) = origins
    if series is not None and not np.array_equal(origin.series.grid, read(series).grid, equal_nan=True):
        raise other_series
    return Problem(origin.model, origin.series, built, changed_data(built, origin))


def _joint_graph(built: PyMCModel, series: object, horizon: int | None, several: bool) -> Problem:
    origins = origins_of(built)
    if not several:
        names = ", ".join(origin.name for origin in origins)
        text = f"This takes a model of one series with no name, and the PyMC model is of {names}."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
    if series is not None or horizon is not None:
        text = "This PyMC model holds its own series, each with its horizon. Leave both out."
        raise InputError(text, kind=NoteKind.CONFLICT)
    return Problem(origins[0].model, origins[0].series, built.root, ())
