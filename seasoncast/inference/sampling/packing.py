"""Take everything that depends on data alone out of the graph that NUTS evaluates.

PyTensor cannot fold such terms into constants, as the data may change, so it would recompute them at every
gradient. Here they are computed once for each data set and passed in as one flat array.
Importing this module imports PyTensor.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from seasoncast.hints import Floats, Ints, Tensor


def data_terms(outputs: list[Tensor]) -> list[Tensor]:
    """The largest parts of a graph that depend on data and on no parameter."""
    # Every variable that depends on no parameter, and whether it depends on data or is a mere constant.
    from_data: dict[Tensor, bool] = {}
    terms: dict[Tensor, None] = {}  # a set that keeps its order

    for node in toposort(outputs):
        for variable in node.inputs:
            if isinstance(variable, Constant | SharedVariable) and not isinstance(variable.type, RandomType):
                from_data[variable] = isinstance(variable, SharedVariable)
        if all(variable in from_data for variable in node.inputs):
            from_data |= dict.fromkeys(node.outputs, any(from_data[variable] for variable in node.inputs))
        else:  # here data meets a parameter
            terms |= dict.fromkeys(_arrays_among(node.inputs, from_data))
    terms |= dict.fromkeys(_arrays_among(outputs, from_data))  # such as a Deterministic that meets no parameter
    return list(terms)


def _arrays_among(variables: list[Tensor], from_data: dict[Tensor, bool]) -> Iterator[Tensor]:
    """Those that depend on data alone. An index or a slice is not an array, so what it is made from stands in."""
    for variable in variables:
        if not from_data.get(variable):
            continue
        if isinstance(variable.type, pt.TensorType):
            yield variable
        elif variable.owner:
            yield from _arrays_among(variable.owner.inputs, from_data)


class Packed(NamedTuple):
    """Arrays end to end. The layout has, for each in turn, where it starts, where it ends, and its shape."""

    values: Floats
    layout: Ints

    @classmethod
    def of(cls, arrays: Sequence[NDArray]) -> Self:
        """Pack some arrays."""
        layout = []
        start = 0
        for array in arrays:
            layout += [start, start + array.size, *array.shape]
            start += array.size
        values = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)], dtype=float)
        return cls(values, np.array(layout, np.int64))


def views(terms: list[Tensor], values: Tensor, layout: Tensor) -> dict[Tensor, Tensor]:
    """For each term, the graph that reads it back out of the packed arrays."""
    found = {}
    entry = 0  # where this term's numbers begin in the layout
    for term in terms:
        start = layout[entry]
        if term.ndim == 0:
            view = values[start]
        else:
            view = values[start : layout[entry + 1]]
            if term.ndim > 1:
                # An axis that PyTensor knows to have length 1 must stay so, or it would not broadcast.
                shape = [1 if size == 1 else layout[entry + 2 + axis] for axis, size in enumerate(term.type.shape)]
                view = view.reshape(shape)
            view = pt.specify_shape(view, term.type.shape)
        found[term] = term.type.filter_variable(view.astype(term.dtype))
        entry += 2 + term.ndim
    return found
