"""Bring a user's PyMC model up to date with the values that ``pm.observe`` or ``pm.set_data`` has put in it.

A model's constants, such as its sum so far or its unit, are worked out from its series. New values of ``y`` make a new
series, from which they are worked out again. This module imports PyMC.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymc as pm

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Floats, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.origins import Origin, origins_of
from seasoncast.models import Model
from seasoncast.models.observing import fixed_values
from seasoncast.notes import Note, NoteKind


class Followed(NamedTuple):
    """A model whose constants agree with its observations. It is a copy, if any had to change."""

    built: PyMCModel
    notes: tuple[Note, ...] = ()


def followed(built: PyMCModel) -> Followed:
    """Return the model with every series' constants worked out from its present ``y``, or refuse if they cannot be."""
    notes = []
    for origin in origins_of(built):
        variable = built.root.named_vars.get(f"{origin.prefix}y")
        if variable not in built.root.observed_RVs or f"{origin.prefix}y_data" not in built.root.named_vars:
            continue
        y = fixed_values(built.root.rvs_to_values[variable])
        inputs = origin.model.inputs(origin.series)
        if y is not None and not np.array_equal(y, inputs["y_data"]) and _holds_y(origin, inputs):
            built = _with_new_values(built.root, origin, inputs, y)
            text = f"{origin.prefix}y has new values, from which the series and the other inputs were made again."
            notes.append(Note(NoteKind.DATA_CHANGED, text, changed=["y"]))
    return Followed(built, tuple(notes))


def _holds_y(origin: Origin, inputs: Data) -> bool:
    """Return whether the model says which periods its ``y`` is made of."""
    return origin.model.summands_of_y(origin.model.as_seen(origin.series), inputs) is not None


def _with_new_values(built: PyMCModel, origin: Origin, inputs: Data, y: Floats) -> PyMCModel:
    """Return a copy of the model for the series that has these values. An input that the user has set stays."""
    if y.shape != inputs["y_data"].shape or not np.isfinite(y).all():
        raise _build_again(f"y must be {len(inputs['y_data'])} numbers, as before.")
    series = series_with(origin.model, origin.series, inputs, y)
    held = tree.within(tree.current_data(built), origin.prefix)

    def inputs_of(model: Model, series: Series) -> Data:
        return model.generative_inputs(series) if "support" in held else model.inputs(series)

    old = inputs_of(origin.model, origin.series)
    sizes = _sizes(origin.model, origin.series)
    # New values may call for other submodels than the graph has. It then keeps those that it was built with.
    for model in (origin.model, replace(origin.model, **origin.model.learnt(origin.series))):
        new = inputs_of(model, series)
        if _kinds(new) == _kinds(old) and _sizes(model, series) == sizes:
            break
    else:
        raise _build_again("The new values of y call for another layout than this PyMC model has.")

    copy = (
        pm.observe(built, {f"{origin.prefix}y": new["y_data"]})
        if np.array_equal(held["y_data"], old["y_data"])
        else built.copy()
    )
    for name, values in new.items():
        holder = copy[origin.prefix + name]
        holder.tag.seasoncast = (model, series)
        if hasattr(holder, "set_value") and (name == "y_data" or np.array_equal(held[name], old[name])):
            holder.set_value(values.astype(holder.dtype))
    return copy


def series_with(model: Model, series: Series, inputs: Data, y: Floats) -> Series:
    """Return the series for which a model would observe ``y``. The periods in a sum keep their shares of it."""
    summands = model.summands_of_y(model.as_seen(series), inputs)
    assert summands is not None
    amounts = series.amounts
    sizes = np.abs(np.nan_to_num(amounts[summands.slots]))
    sizes += summands.sums(sizes, len(y))[summands.value_of] == 0  # those of a sum of zeros are equal
    shares = sizes / summands.sums(sizes, len(y))[summands.value_of]
    change = model.amounts_of_y(inputs, y) - model.amounts_of_y(inputs, inputs["y_data"])
    moves = shares * change[summands.value_of]
    if not (np.r_[np.nan_to_num(amounts), change] % 1).any():  # counts stay whole
        moves = np.diff(np.round(np.cumsum(moves)), prepend=0)
    np.add.at(amounts, summands.slots, moves)
    return series._with_amounts(amounts)


def _kinds(inputs: Data) -> dict[str, tuple[int, str]]:
    return {name: (values.ndim, values.dtype.kind) for name, values in inputs.items()}


def _sizes(model: Model, series: Series) -> dict[str, int]:
    return {dim: len(labels) for dim, labels in model.coords(series).items()}


def _build_again(cause: str) -> InputError:
    text = f"{cause} Put them in a series, and build the model for that."
    return InputError(text, kind=NoteKind.DATA_CHANGED, changed=["y"])
