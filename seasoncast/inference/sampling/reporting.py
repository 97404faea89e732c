"""From NUTS's points to the model's variables and its Deterministics. Importing this module imports PyMC.

They are needed only once for each draw, so compiling them would take far longer than it saves. The graph is
interpreted instead, on many draws at a time. Only one that cannot be, as with a loop in it, is compiled.
"""

from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.pytensorf import compile
from pytensor.graph import graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.traversal import applys_between
from pytensor.scan.op import Scan

from seasoncast.hints import Draws, PyMCModel, Tensor
from seasoncast.inference.sampling.packing import data_terms

# Enough to share out the interpreter's work, and few enough that the arrays stay small.
DRAWS_AT_A_TIME = 50
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


class Reporter:
    """It serves the model whatever its data."""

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
        """From draws of each value variable, for the data that the model holds now. Draws are on the first axis."""
        with np.errstate(all="ignore"):
            terms = self._evaluate_terms()
            chunks = [
                self._evaluate([each[start : start + DRAWS_AT_A_TIME] for each in values], terms)
                for start in range(0, len(values[0]), DRAWS_AT_A_TIME)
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
