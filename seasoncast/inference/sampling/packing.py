"""Take everything that depends on data alone out of the graph that NUTS evaluates.

PyTensor cannot fold such terms into constants, as the data may change, so it would recompute them at every
gradient. Here they are computed once for each data set and passed in as one flat array.
Importing this module imports PyMC.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, graph_replace, rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType


def data_terms(outputs: list[Any]) -> list[Any]:
    """The largest parts of a graph that depend on data and on no parameter."""
    fixed: dict[Any, bool] = {}  # for a variable that depends on no parameter: whether it depends on data
    terms: dict[Any, None] = {}

    def take(variable: Any) -> None:
        if fixed.get(variable) and isinstance(variable.type, pt.TensorType):
            terms[variable] = None
        elif fixed.get(variable) and variable.owner:  # an index or a slice: take what it is made from
            for each in variable.owner.inputs:
                take(each)

    for node in toposort(outputs):
        for variable in node.inputs:
            if isinstance(variable, Constant | SharedVariable) and not isinstance(variable.type, RandomType):
                fixed[variable] = isinstance(variable, SharedVariable)
        if all(variable in fixed for variable in node.inputs):
            fixed |= dict.fromkeys(node.outputs, any(fixed[variable] for variable in node.inputs))
        else:
            for variable in node.inputs:
                take(variable)
    return list(terms)


class PackedModel(pm.Model):
    """A view of a model, for nutpie to compile, whose only data is what :meth:`pack` returns."""

    def __init__(self, built: Any) -> None:
        self.__dict__.update(vars(built))
        named = built.unobserved_value_vars
        outputs = [rewrite_graph(built.logp(), include=("canonicalize", "stabilize")), *named]
        terms = data_terms(outputs)
        self._evaluate = pytensor.function([], terms, mode="FAST_COMPILE")
        values, layout = (pytensor.shared(array, name=name) for name, array in self._pack().items())
        views, at = {}, 0
        for term in terms:
            if term.ndim == 0:
                view = values[layout[at]]
            else:
                shape = [1 if size == 1 else layout[at + 2 + axis] for axis, size in enumerate(term.type.shape)]
                view = values[layout[at] : layout[at + 1]]
                view = pt.specify_shape(view if term.ndim == 1 else view.reshape(shape), term.type.shape)
            views[term], at = view.astype(term.dtype), at + 2 + term.ndim
        outputs = graph_replace(outputs, views, strict=False) if views else outputs
        self._logp, self._named = outputs[0], outputs[1:]
        for new, old in zip(self._named, named, strict=True):
            new.name = old.name
        self._packed = bool(views)

    def _pack(self) -> dict[str, NDArray]:
        with np.errstate(all="ignore"):
            arrays = self._evaluate()
        ends = np.cumsum([array.size for array in arrays], dtype=int)
        layout = [
            each for array, end in zip(arrays, ends, strict=True) for each in (end - array.size, end, *array.shape)
        ]
        values = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
        return {"packed_values": values, "packed_layout": np.array(layout, np.int64)}

    def pack(self) -> dict[str, NDArray]:
        """The model's present data, as keywords for nutpie's ``with_data``."""
        return self._pack() if self._packed else {}

    def logp(self, *arguments: Any, **keywords: Any) -> Any:
        return self._logp

    @property
    def unobserved_value_vars(self) -> list[Any]:
        return self._named
