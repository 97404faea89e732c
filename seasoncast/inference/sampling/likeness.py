"""Whether two PyMC models are one model with different data. Importing this module imports PyMC."""

from typing import NamedTuple, Self

import pytensor
from pytensor.graph import rewrite_graph
from pytensor.graph.basic import equal_computations

from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel, Tensor


class Blueprint(NamedTuple):
    """All that a compiled sampler has taken from a PyMC model, other than its inputs' values."""

    layout: list[tuple[str, object]]  # each variable's name, with its dims, or its shape if it has none
    inputs: list[Tensor]
    outputs: list[Tensor]

    @classmethod
    def of(cls, built: PyMCModel, input_names: list[str]) -> Self:
        """Return any other data that the graph holds is part of it."""
        sampled = _by_name([*built.free_RVs, *built.deterministics])
        layout = [(each.name, _extent(built, each)) for each in sampled]
        layout += [(dim, None) for dim in sorted(built.dim_lengths)]
        layout += [(name, built[name].type) for name in input_names]
        lengths = [length for _, length in sorted(built.dim_lengths.items()) if length.owner is None]
        inputs = [*_by_name(built.value_vars), *lengths, *(built[name] for name in input_names)]
        densities = built.logp(_by_name([*built.basic_RVs, *built.potentials]), sum=False)
        return cls(layout, inputs, [*densities, *_by_name(built.unobserved_value_vars)])

    def matches(self, other: "Blueprint") -> bool:
        """Return whether both compute the same. Operations that PyTensor cannot compare count as unlike."""
        if (self.layout, len(self.inputs), len(self.outputs)) != (other.layout, len(other.inputs), len(other.outputs)):
            return False
        return equal_computations(self.outputs, other.outputs, self.inputs, other.inputs)


def _by_name(variables: list[Tensor]) -> list[Tensor]:
    """Sort variables into an order that copying a model does not change."""
    return sorted(variables, key=lambda variable: variable.name)


def _extent(built: PyMCModel, variable: Tensor) -> object:
    """Return what decides a variable's size. A sampler checks the lengths of named dimensions for itself."""
    dims = built.named_vars_to_dims.get(variable.name, ())
    if len(dims) == variable.ndim and all(dim and built.dim_lengths[dim].owner is None for dim in dims):
        return tuple(dims)
    shape = rewrite_graph(variable.shape, include=("ShapeOpt", "canonicalize"), clone=True)
    try:
        return pytensor.function([], shape, mode="FAST_COMPILE")().tolist()
    except (InputError, NotImplementedError):  # it would take a draw from an improper prior to tell
        return object()  # equal to nothing
