"""Put a series' PyMC model inside another, or keep it out of one. Importing this module imports PyMC."""

from collections.abc import Callable

import pymc as pm

from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.notes import NoteKind

# PyMC's own mark between a nested model's name and a variable's.
SEPARATOR = "::"


def open_model() -> PyMCModel | None:
    """Return the model whose ``with`` block this is called in."""
    return pm.Model.get_context(error_if_none=False)


def alone(build: Callable[[], PyMCModel]) -> PyMCModel:
    """Build a model that is no part of any that the user has open. PyMC would nest it there."""
    if open_model() is None:
        return build()
    with pm.Model(model=None):
        return build().root


def need_room(joint: PyMCModel, name: object) -> None:
    """Refuse a name for a series that PyMC cannot use, or that is taken. None stands for no name."""
    if name is not None and not (isinstance(name, str) and name.strip() and not set(name) & {"/", ":"}):
        raise InputError(f"A series' name must be text with no '/' or ':' in it, not {name!r}.", name=str(name))
    marker = "so_far" if name is None else f"{name}{SEPARATOR}so_far"  # every series has one
    if joint.name_for(marker) in joint.root.named_vars:
        which = "with no name" if name is None else f"named {name!r}"
        text = f"This PyMC model already holds a series {which}. Give each a name of its own."
        raise InputError(text, kind=NoteKind.CONFLICT, name=name)


def graft(part: PyMCModel, joint: PyMCModel, name: str) -> None:
    """Move every variable and dimension of ``part`` into ``joint``, with ``name::`` before its name.

    PyMC's nested models would rename the variables, but they share their dimensions, and each series has its own.
    """

    def renamed(old: str) -> str:
        return joint.name_for(f"{name}{SEPARATOR}{old}")

    for dim, length in part.dim_lengths.items():
        if length.name == dim:  # PyMC goes by this name to tell whether a dimension has changed since a trace
            length.name = renamed(dim)
        joint.add_coord(renamed(dim), part.coords[dim], length=length)

    for variable in part.free_RVs:
        value = part.rvs_to_values[variable]
        value.name = renamed(value.name)
        joint.rvs_to_initial_values[variable] = part.rvs_to_initial_values[variable]
    for variable in part.basic_RVs:
        transform = part.rvs_to_transforms[variable]
        value = part.rvs_to_values[variable]
        joint.create_value_var(variable, transform=transform, default_transform=None, value_var=value)

    for kind in ("data_vars", "free_RVs", "observed_RVs", "deterministics", "potentials"):
        getattr(joint, kind).extend(getattr(part, kind))
    for old_name, variable in part.named_vars.items():
        dims = part.named_vars_to_dims.get(old_name)
        variable.name = renamed(old_name)
        joint.add_named_variable(variable, dims and tuple(dim and renamed(dim) for dim in dims))
