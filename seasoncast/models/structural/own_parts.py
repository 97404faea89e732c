"""Call a user's own observation model or component, and vet what it gives. Importing this imports PyMC."""

import inspect
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph

from seasoncast.errors import PACKAGE, InputError
from seasoncast.hints import Data, Tensor
from seasoncast.models.base import ANY_BLOCK
from seasoncast.models.reparametrising import substituted
from seasoncast.notes import Note, NoteKind

# An observation model is tried on this many blocks.
TRIAL_BLOCKS = 3
# A component is tried with every variable at this value, which nearly any can take and few functions map to zero.
TRIAL_VALUE = 0.37


@lru_cache(maxsize=32)
def is_discrete(family: Callable[..., Tensor], by_block: tuple[str, ...]) -> bool:
    """Return whether an observation model gives counts, or refuse it. Its arguments ``by_block`` are vectors."""
    names = inspect.signature(family).parameters
    arguments = {name: pt.tensor(shape=(TRIAL_BLOCKS,) if name in by_block else ()) for name in names}
    with pm.Model(model=None):
        distribution = family(**arguments)
    is_distribution = hasattr(getattr(getattr(distribution, "owner", None), "op", None), "ndim_supp")
    if not is_distribution or distribution.name or distribution.type.shape not in ((TRIAL_BLOCKS,), (None,)):
        text = "An observation model must return an unnamed distribution of its arguments, with no shape of its own"
        raise InputError(f"{text}, as pm.Poisson.dist(mean) is.", name="observation")
    return "int" in distribution.dtype


def add_component(name: str, function: Callable[[pd.DataFrame], Tensor], data: Data) -> Tensor:
    """Add a user's component, and return its value in every block."""
    built = pm.modelcontext(None)
    time = data["when"].get_value()
    is_observed = np.arange(len(time)) < len(data["y_data"].get_value())
    blocks = pd.DataFrame({"time": time, "is_observed": is_observed}, list(built.coords[ANY_BLOCK]))
    result = function(blocks)
    _vet(name, result, blocks.index)
    if getattr(result, "name", None) == built.name_for(name):
        return result
    return pm.Deterministic(name, pt.zeros_like(data["when"]) + result, dims=ANY_BLOCK)


def _vet(name: str, result: Tensor, labels: pd.Index) -> None:
    """Refuse a component that NUTS could not sample, and warn of one whose variables do nothing."""
    shape = None if result is None else pt.as_tensor(result).shape.eval(mode="FAST_COMPILE").tolist()
    if shape not in ([], [len(labels)]):
        text = f"The component {name} must return a value for each of the {len(labels)} blocks, past and to come"
        raise InputError(f"{text}, or one for them all. It returned the shape {shape}.", name=name)

    result = pt.as_tensor(result)
    variables = {
        each: pt.full(each.shape.eval(mode="FAST_COMPILE"), TRIAL_VALUE).astype(each.dtype)
        for each in pm.modelcontext(None).free_RVs
    }
    tried = substituted(result, variables)
    if rvs_in_graph(tried):
        text = f"The component {name} holds a distribution made with .dist(). Name it, as in pm.Normal('lift', 0, 1)."
        raise InputError(text, name=name)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(tried.eval(mode="FAST_COMPILE"), len(labels))
    if len(unknown := labels[~np.isfinite(values)]):
        text = f"The component {name} has no value for {unknown[0]}. Give it one in every block, past and to come."
        raise InputError(text, name=name, period=unknown[0])
    if tried is not result and not values.any():
        text = f"The component {name} seems to be zero in every block. They run from {labels[0]!r} to {labels[-1]!r}."
        warnings.warn(Note(NoteKind.CONFLICT, text, name=name), skip_file_prefixes=PACKAGE)
