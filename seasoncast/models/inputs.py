"""Typed inputs for the built-in models, and the refusals of a series that several of them share.

A model hands its inputs to the rest of the package as a flat dict, in which each entry becomes a ``pm.Data``.
A built-in model writes and reads that dict through a dataclass, so that each input has a name that a type checker
knows, and a comment with its shape and meaning. Its fields hold arrays, or in a graph their ``pm.Data``.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, NamedTuple, Self, cast, get_args

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Floats, Ints, Mask
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy, SuchAs

# How to give what a model of shares would otherwise take from finished seasons.
EXAMPLE_SHARES = SuchAs("options", {"shares": [0.1, 0.3, 0.4, 0.2]})
EXAMPLE_TOTAL = SuchAs("priors", {"total": "900 to 1100"})


def stored_as(key: str, optional: bool = False) -> Any:  # noqa: ANN401 (it stands for a field of any type)
    """Return a field another name in the dict. The dict's keys are released, so they stay as they are."""
    return field(default=None, metadata={"key": key}) if optional else field(metadata={"key": key})


def fits_32_bits(values: Ints) -> bool:
    """Return whether ``pm.Data`` can hold these whole numbers."""
    return bool((np.abs(values) <= np.iinfo(np.int32).max).all())


def need_pymc_range(inputs: Data) -> None:
    """Refuse whole numbers that ``pm.Data`` would wrap round without a word."""
    for name, values in inputs.items():
        if values.dtype.kind == "i" and not fits_32_bits(values):
            remedy = Remedy("Use {}, or a model for amounts.", Option("method", "exact"))
            text = f"PyMC holds counts only up to about 2.1 billion, and {name} reaches {np.abs(values).max():,}."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, variable=name)


class _Entry(NamedTuple):
    """How a field is stored."""

    name: str
    key: str  # for a group, that of its first field
    group: "type[Inputs] | None"  # the class of a field that is a group of inputs, or that may be one
    is_optional: bool


@cache
def _entries(inputs: type) -> list[_Entry]:
    entries = []
    for each in fields(inputs):
        kinds = get_args(each.type) or (each.type,)
        group = next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Inputs)), None)
        first = fields(group)[0] if group else each
        entries.append(_Entry(each.name, first.metadata.get("key", first.name), group, each.default is None))
    return entries


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """A field may be a group of further inputs, which share the flat dict. One that is None is left out of it."""

    def as_dict(self) -> Data:
        """Flatten the fields."""
        data: Data = {}
        for each in _entries(cast(Hashable, type(self))):
            value = getattr(self, each.name)
            if isinstance(value, Inputs):
                data |= value.as_dict()
            elif value is not None:
                data[each.key] = value
        return data

    @classmethod
    def of(cls, data: Data) -> Self:
        """Pick the fields out of a dict, which may hold more."""
        values: Data = {}
        for each in _entries(cast(Hashable, cls)):
            if each.is_optional and each.key not in data:
                values[each.name] = None
            else:
                values[each.name] = each.group.of(data) if each.group else data[each.key]
        return cls(**values)


@dataclass(frozen=True, kw_only=True)
class OpenSeason(Inputs):
    """The two inputs that every model is given."""

    so_far: float
    in_season: Floats  # (step,) 1 for a step that counts towards the total, otherwise 0


@dataclass(frozen=True, kw_only=True)
class Simulation(Inputs):
    """The further inputs of a generative form, with which its total follows whichever past is simulated."""

    support: Floats  # (2,) the least and the most that a value can be
    y_in_season: Floats  # (time,) the share of each value of y that counts towards the total
    so_far_elsewhere: float  # the part of the sum so far that y does not hold


def support_of(series: Series) -> Floats:
    """Return the least and the most that a value can be, if a series keeps to the side of zero that it has been on."""
    if series.is_never_negative:
        return np.array([0, np.inf])
    return np.array([-np.inf, np.inf if (series.amounts > 0).any() else 0])


def refuse_values(series: Series, bad: Mask, need: str, remedy: str = "Use another model.") -> None:
    """Refuse the series if ``bad`` marks any of its values, and name the first."""
    slots = np.flatnonzero(bad & ~np.isnan(series.values))
    if len(slots):
        (period,) = series.labels(slots[:1])
        value = float(series.values[slots[0]])
        text = f"{need}, but {period} is {value:g}. {remedy}"
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, period=period, value=value)


def need_finished_season(series: Series, model: str, remedy: str = "") -> None:
    """Refuse a series that has no past season with every value known."""
    if not len(series.finished):
        text = f"{model} needs a finished season, and the data has {series.describe()}. Add earlier data{remedy}."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY, finished=0)


def need_season_or_stand_ins(series: Series, model: str, stand_ins: Mapping[str, Option]) -> None:
    """Refuse a series with no finished season, if any of what may stand in for one is still to be given."""
    if len(series.finished) or not stand_ins:
        return
    text = f"{model} needs a finished season, and the data has {series.describe()}."
    wanted = ", and ".join(f"{what}, as in {{}}" for what in stand_ins)
    remedy = Remedy(f"Add earlier data, or give {wanted}.", *stand_ins.values())
    if len(series.observed):  # with no value, the default model would only send the user back here
        remedy += Remedy("{} needs no finished season.", Option("model", "auto"))
    raise InputError(text, kind=NoteKind.SHORT_HISTORY, remedy=remedy, finished=0)


def need_no_gap_in_open_season(series: Series, model: str) -> None:
    """Refuse a series whose open season has an unknown value before a known one."""
    if len(series.observed) and series.steps[0] < series.observed[-1]:
        (period,) = series.labels(series.steps[:1])
        text = f"{period} is missing from the open season, and {model} cannot fill it in. Supply it, or change model."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, missing=period)
