"""A model's log density and its gradient, as a C function for nutpie. Importing this module imports PyMC and nutpie.

``nutpie.compile_pymc_model`` does that too. But its C function cannot be cached, so every process spends longer in
LLVM than in sampling, and it fixes each variable's size. This one is kept in PyTensor's cache, and takes any sizes.
It leans on how nutpie lays out a compiled model, which is why ``pyproject.toml`` holds nutpie to one minor version.
"""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.core.ccallback import CFunc
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.sample import CompiledModel
from pymc.pytensorf import compile
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

from seasoncast.errors import InputError
from seasoncast.hints import Floats, PyMCModel
from seasoncast.inference.sampling.packing import Packed, data_terms, views
from seasoncast.notes import NoteKind

# nutpie sees all the model's variables as this one vector.
POINT = "point"

# What a C function tells nutpie. After any but the first, NUTS turns back as from a divergence.
FINE = 0
RAISED = 1
BAD_GRADIENT = 3
BAD_DENSITY = 4

# The data is one block of 8-byte words: where each of three arrays ends, and then the arrays.
HEADER = 3

DOUBLES = types.CPointer(types.double)
LOG_DENSITY = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, types.voidptr)
RECORD = types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr)

# Each copy of `_log_density` is given a model's own function under this name.
evaluate: Callable[..., tuple[Floats, Floats]]


class Density:
    """A log density that is compiled once by numba, and serves the model whatever its data."""

    def __init__(self, built: PyMCModel) -> None:
        # Rewriting comes first, since it gathers terms that depend on data alone.
        log_density = rewrite_graph(built.logp(), include=("canonicalize", "stabilize"))
        terms = data_terms([log_density])
        self._evaluate_terms = pytensor.function([], terms, mode="FAST_COMPILE")

        data = (pt.dvector("packed_values"), pt.lvector("packed_layout"))
        point = (pt.dvector("point"), pt.lvector("point_layout"))
        log_density = graph_replace(log_density, views(terms, *data), strict=False)
        slopes = pt.grad(log_density, built.value_vars, disconnected_inputs="ignore")
        gradient = pt.concatenate([pt.as_tensor(slope, allow_xtensor_conversion=True).ravel() for slope in slopes])
        outputs = graph_replace([log_density, gradient.astype(float)], views(built.value_vars, *point), strict=False)
        with built:  # which says whether bounds are to be checked
            function = compile([*point, *data], outputs, mode="NUMBA", on_unused_input="ignore")

        if others := function.get_shared():
            text = f"NUTS takes only arrays as data, and {others[0]} is none. Make it a constant."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        # The function's own entry point is a wrapper, for which LLVM would optimise the whole graph once more.
        compiled, key = numba_funcify_and_cache_key(function.maker.fgraph)
        self._entry = _as_c(_log_density, LOG_DENSITY, key, evaluate=compiled)

    def for_nutpie(self, point: Packed, start: Callable[[int], Packed]) -> CompiledModel:
        """Return what ``nutpie.sample`` takes, at the model's current data. ``start`` gives points like ``point``."""
        with np.errstate(all="ignore"):
            data = Packed.of(self._evaluate_terms())
        size = len(point.values)
        arrays = (point.layout, data.layout, data.values.view(np.int64))
        ends = HEADER + np.cumsum([len(array) for array in arrays])
        return CompiledPyMCModel(
            compiled_logp_func=self._entry,
            compiled_expand_func=_recorder(),
            initial_point_func=lambda seed: start(seed).values,
            user_data=np.concatenate([ends, *arrays], dtype=np.int64),
            _n_dim=size,
            n_expanded=size,
            shape_info=([POINT], [slice(0, size)], [(size,)]),
            _shapes={POINT: (size,)},
            # The rest is for nutpie's own handling of data and labels.
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
            dims={},
            _coords={},
        )


def _log_density(size: int, point: DOUBLES, gradient: DOUBLES, log_density: DOUBLES, data: types.voidptr) -> int:  # type: ignore[valid-type]
    ends = numba.carray(data, HEADER, np.int64)
    whole = numba.carray(data, ends[2], np.int64)
    point_layout = whole[HEADER : ends[0]]
    layout = whole[ends[0] : ends[1]]
    values = numba.carray(data, ends[2], np.float64)[ends[1] :]
    try:
        found, slopes = evaluate(numba.carray(point, size), point_layout, values, layout)  # noqa: F821
    except Exception:  # such as a matrix that will not factorise
        return RAISED

    log_density[0] = found.item()  # type: ignore[index]
    for index in range(len(slopes)):
        if not np.isfinite(slopes[index]):
            return BAD_GRADIENT
        gradient[index] = slopes[index]  # type: ignore[index]
    return FINE if np.isfinite(found.item()) else BAD_DENSITY


def _record(size: int, _: int, point: DOUBLES, recorded: DOUBLES, __: types.voidptr) -> int:  # type: ignore[valid-type]
    for index in range(size):
        recorded[index] = point[index]  # type: ignore[index]
    return FINE


def _as_c(function: Callable, signature: object, key: str | None, **names: object) -> CFunc:
    """Compile a copy of a function, which also sees ``names``. With a ``key`` it is cached on disk."""
    copy = FunctionType(function.__code__, globals() | names)
    is_cached = key is not None and pytensor.config.numba__cache
    if is_cached:
        # The cache goes by the key alone, so that must change whenever this file or the arithmetic does.
        settings = f"{key} {pytensor.config.numba__fastmath}"
        CACHED_SRC_FUNCTIONS[copy] = sha256(settings.encode() + Path(__file__).read_bytes()).hexdigest()
    return numba.cfunc(signature, cache=is_cached)(copy)


@cache
def _recorder() -> CFunc:
    return _as_c(_record, RECORD, key=POINT)
