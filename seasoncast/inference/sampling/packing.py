"""Take everything that depends on data alone out of the graphs that are evaluated at NUTS's points.

PyTensor cannot fold such terms into constants, as the data may change, so it would recompute them at every
gradient. Here they are computed once for each data set and passed in. Importing this module imports PyMC.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray
from pymc.pytensorf import compile
from pytensor.compile import SharedVariable
from pytensor.graph import Apply, Constant, Op, graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.traversal import applys_between, toposort
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.scan.op import Scan
from pytensor.tensor.random.type import RandomType

from seasoncast.hints import Draws, Floats, Ints, PyMCModel, Tensor

# Enough to share out the interpreter's work, and few enough that the arrays stay small.
DRAWS_AT_A_TIME = 50
# A model with no more free values than this has room for more.
SMALL_MODEL = 200
DRAWS_OF_A_SMALL_MODEL = 200
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


def data_terms(outputs: list[Tensor]) -> list[Tensor]:
    """Return the largest parts of a graph that depend on data and on no parameter."""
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
    """Yield the variables that depend on data alone. For an index or a slice, what it is made from stands in."""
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


class Unpack(Op):
    """Reads one array out of the packed ones. As slices and a reshape, that would take a dozen nodes to compile."""

    __props__ = ("ndim",)
    view_map: ClassVar = {0: [0]}

    def __init__(self, ndim: int) -> None:
        self.ndim = ndim

    def make_node(self, values: Tensor, layout: Tensor, entry: int, shape: tuple[int | None, ...]) -> Apply:
        """Return the node for the array whose numbers begin at ``entry`` in the layout.

        An axis that PyTensor knows to have length 1 must stay so in ``shape``, or it would not broadcast.
        """
        return Apply(self, [values, layout, ps.constant(entry, dtype="int64")], [pt.tensor(shape=shape)])

    def perform(self, node: Apply, inputs: list[NDArray], outputs: list[list]) -> None:
        """Read the array."""
        values, layout, entry = inputs
        start, end, *shape = layout[entry : entry + 2 + self.ndim]
        outputs[0][0] = values[start:end].reshape(shape)


class UnpackNumber(Op):
    """Reads one number. Numba compiles that far sooner than an array of one, with its changes of shape."""

    __props__ = ()

    def make_node(self, values: Tensor, layout: Tensor, entry: int) -> Apply:
        """Return the node for the number whose place is at ``entry`` in the layout."""
        return Apply(self, [values, layout, ps.constant(entry, dtype="int64")], [ps.float64()])

    def perform(self, node: Apply, inputs: list[NDArray], outputs: list[list]) -> None:
        """Read the number."""
        values, layout, entry = inputs
        outputs[0][0] = values[layout[entry]]


@register_funcify_default_op_cache_key(Unpack)
def _unpack_in_numba(op: Unpack, **_: object) -> Callable:
    ndim = op.ndim

    def vector(values: Floats, layout: Ints, entry: int) -> Floats:
        return values[layout[entry] : layout[entry + 1]]

    def array(values: Floats, layout: Ints, entry: int) -> Floats:
        own = layout[entry:]
        return values[own[0] : own[1]].reshape(to_fixed_tuple(own[2:], ndim))

    return numba_njit(vector if ndim == 1 else array)


@register_funcify_default_op_cache_key(UnpackNumber)
def _unpack_number_in_numba(op: UnpackNumber, **_: object) -> Callable:
    def number(values: Floats, layout: Ints, entry: int) -> float:
        return values[layout[entry]]

    return numba_njit(number)


def views(terms: list[Tensor], values: Tensor, layout: Tensor) -> dict[Tensor, Tensor]:
    """Return the graph that reads each term back out of the packed arrays."""
    found = {}
    entry = 0  # where this term's numbers begin in the layout
    for term in terms:
        if all(term.type.broadcastable):
            view = pt.shape_padleft(pt.tensor_from_scalar(UnpackNumber()(values, layout, entry)), term.ndim)
        else:
            view = Unpack(term.ndim)(values, layout, entry, term.type.shape)
        found[term] = term.type.filter_variable(view.astype(term.dtype))
        entry += 2 + term.ndim
    return found


class Reporter:
    """From NUTS's points to the model's variables and its Deterministics, whatever its data.

    They are needed only once for each draw, so compiling them would take far longer than it saves. The graph is
    interpreted instead, on many draws at a time. Only one that cannot be, as with a loop in it, is compiled.
    """

    def __init__(self, built: PyMCModel) -> None:
        self.names = [variable.name for variable in (*built.free_RVs, *built.deterministics)]
        by_name = {variable.name: variable for variable in built.unobserved_value_vars}
        outputs = [pt.as_tensor(by_name[name], allow_xtensor_conversion=True) for name in self.names]
        outputs = rewrite_graph(outputs, include=("canonicalize", "stabilize"))

        # What is computed from data alone, such as a Cholesky factor, is found once for all the draws.
        terms = data_terms(outputs)
        self._evaluate_terms = pytensor.function([], terms, mode="FAST_COMPILE")
        given = [term.type() for term in terms]
        outputs = graph_replace(outputs, dict(zip(terms, given, strict=True)), strict=False)
        self._evaluate = _interpreted(built.value_vars, given, outputs) or _compiled(built.value_vars, given, outputs)

    def __call__(self, values: list[NDArray]) -> Draws:
        """Return the variables at draws of each value variable, (draw, ...), and at the model's current data."""
        is_small = sum(each[0].size for each in values) <= SMALL_MODEL
        count = DRAWS_OF_A_SMALL_MODEL if is_small else DRAWS_AT_A_TIME
        with np.errstate(all="ignore"):
            terms = self._evaluate_terms()
            chunks = [
                self._evaluate([each[start : start + count] for each in values], terms)
                for start in range(0, len(values[0]), count)
            ]
        columns = zip(*chunks, strict=True)
        return {name: np.concatenate(own, dtype=float) for name, own in zip(self.names, columns, strict=True)}


# From draws of the value variables, and the terms, to draws of the outputs.
type Evaluate = Callable[[list[NDArray], list[NDArray]], list[NDArray]]


def _interpreted(variables: list[Tensor], given: list[Tensor], outputs: list[Tensor]) -> Evaluate | None:
    if any(isinstance(node.op, Scan) for node in applys_between([*variables, *given], outputs)):
        return None
    batched = [pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape)) for variable in variables]
    try:
        by_draw = vectorize_graph(outputs, dict(zip(variables, batched, strict=True)))
        function = compile([*batched, *given], by_draw, mode=INTERPRETED, on_unused_input="ignore")
    except (NotImplementedError, TypeError, ValueError):  # some operation takes no axis of draws
        return None

    def evaluate(values: list[NDArray], terms: list[NDArray]) -> list[NDArray]:
        # What depends on no parameter has come back without that axis.
        results = zip(function(*values, *terms), outputs, strict=True)
        count = len(values[0])
        return [np.broadcast_to(own, (count, *own.shape[own.ndim - output.ndim :])) for own, output in results]

    return evaluate


def _compiled(variables: list[Tensor], given: list[Tensor], outputs: list[Tensor]) -> Evaluate:
    function = compile([*variables, *given], outputs, mode="NUMBA", on_unused_input="ignore")

    def evaluate(values: list[NDArray], terms: list[NDArray]) -> list[NDArray]:
        results = [function(*map(np.asarray, draw), *terms) for draw in zip(*values, strict=True)]
        return [np.array(own) for own in zip(*results, strict=True)]

    return evaluate
