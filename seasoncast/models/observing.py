"""An observed variable that keeps to the data's support, and a watch on its values. Importing this imports PyMC."""

import warnings
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Constant, FunctionGraph, Op, node_rewriter
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.traversal import ancestors
from pytensor.tensor.rewriting.basic import register_canonicalize, register_useless

from seasoncast.hints import Floats, Tensor
from seasoncast.notes import Note, NoteKind

STALE_INPUTS = Note(
    NoteKind.DATA_CHANGED,
    "The observed values have changed, and the model's other inputs were worked out from the old ones, so the forecast "
    "may be wrong. Give the model to seasoncast.fit, which works them out again, or build it for the new series.",
)


def censored(
    name: str, family: Callable[..., Tensor], *parameters: Tensor, support: Tensor, **keywords: object
) -> Tensor:
    """Add a variable that is drawn from ``family(*parameters)`` and then cut off at the ends of ``support``.

    Its density is the family's own, even at an end. That is how the exact posteriors take a zero.
    """
    distribution = family(*parameters)
    axes = ",".join(f"axis_{number}" for number in range(distribution.owner.op.ndim_supp))
    shapes = [",".join(f"of_{place}_{number}" for number in range(each.ndim)) for place, each in enumerate(parameters)]
    if axes:  # the values depend on each other, and lie along the first parameter's axes
        keywords["signature"] = f"({axes}),{','.join(f'({shape})' for shape in shapes[1:])},(),()->({axes})"

    def simulate(*inputs: Tensor) -> Tensor:
        *own, least, most, _ = inputs  # the last is the size, which the parameters give
        return pt.clip(family(*own), least, most)

    def log_density(value: Tensor, *inputs: Tensor) -> Tensor:
        *own, _, _ = inputs
        return pm.logp(family(*own), value)

    ends = (support[0], support[1])
    return pm.CustomDist(name, *parameters, *ends, dist=simulate, logp=log_density, class_name="Censored", **keywords)


def observed_as(name: str, holder: Tensor | None) -> Tensor | None:
    """Return the open model's variable of that name, if it is observed to be just what ``holder`` holds."""
    built = pm.modelcontext(None)
    variable = built.named_vars.get(built.name_for(name))
    if holder is None or variable not in built.observed_RVs:
        return None
    values = fixed_values(built.rvs_to_values[variable])
    return variable if values is not None and np.array_equal(values, holder.get_value()) else None


class WatchObserved(Op):
    """Gives back its first input. When a graph is compiled, it warns if its other two hold different values.

    Those are an observed variable, and the values from which the model's constants were worked out. ``pm.observe`` and
    ``pm.set_data`` change the first alone. To sample the posterior, PyMC puts its values in that variable's place.
    """

    __props__ = ()

    def make_node(self, result: Tensor, observed: Tensor, original: Tensor) -> Apply:
        """Return the node of one use."""
        return Apply(self, [result, observed, original], [result.type()])

    def perform(self, node: Apply, inputs: list[Floats], outputs: list[list]) -> None:
        """Copy the first input. Only a graph that is run without any rewrites comes to this."""
        outputs[0][0] = inputs[0].copy()

    def infer_shape(self, *arguments: list) -> list:
        """Return the first input's shape. The inputs' shapes are the last argument."""
        return arguments[-1][:1]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Say that only the first input bears on the result."""
        return [[True], [False], [False]]

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], gradients: list[Tensor]) -> list[Tensor]:
        """Pass the gradient to the first input."""
        return [gradients[0], disconnected_type(), disconnected_type()]


watched = WatchObserved()


@_vectorize_node.register(WatchObserved)
def _watch_many(op: WatchObserved, node: Apply, *inputs: Tensor) -> Apply:
    """Return the node for many draws at once, which needs no loop."""
    return op.make_node(*inputs)


@register_useless
@register_canonicalize("fast_compile")
@node_rewriter([WatchObserved])
def _warn_and_vanish(graph: FunctionGraph, node: Apply) -> list[Tensor]:
    """Make the comparison, and take the node out so that no back end need know it."""
    result, *pair = node.inputs
    observed, original = map(fixed_values, pair)
    if observed is not None and original is not None and not np.array_equal(observed, original):
        warnings.warn(STALE_INPUTS, stacklevel=1)
    return [result]


def fixed_values(variable: Tensor) -> Floats | None:
    """Return the numbers in a variable that is made of data alone; None if it is simulated, or is an argument."""
    if isinstance(variable, SharedVariable):
        return variable.get_value()
    roots = [each for each in ancestors([variable]) if each.owner is None]
    is_data = all(
        isinstance(each, Constant | SharedVariable) and isinstance(each.type, pt.TensorType) for each in roots
    )
    return variable.eval(mode="FAST_COMPILE") if is_data else None
