"""Hand a compiled log density to nutpie as a C function. Importing this module imports nutpie.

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
from numba import types
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

from seasoncast.hints import Floats
from seasoncast.inference.sampling.packing import Packed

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
    if key is not None:
        # The cache goes by the key alone, so that must change whenever this file does.
        CACHED_SRC_FUNCTIONS[copy] = sha256(key.encode() + Path(__file__).read_bytes()).hexdigest()
    return numba.cfunc(signature, cache=key is not None)(copy)


def log_density_of(compiled: Dispatcher) -> CFunc:
    """From PyTensor's function of a point, its layout, and the packed values and theirs."""
    return _as_c(_log_density, LOG_DENSITY, CACHED_SRC_FUNCTIONS.get(compiled.py_func), evaluate=compiled)


@cache
def _recorder() -> CFunc:
    return _as_c(_record, RECORD, key=POINT if pytensor.config.numba__cache else None)


def model_of(log_density: CFunc, point: Packed, start: Callable[[int], Packed], data: Packed) -> CompiledPyMCModel:
    """What ``nutpie.sample`` takes. Any ``point`` will do, for its layout."""
    size = len(point.values)
    arrays = (point.layout, data.layout, data.values.view(np.int64))
    ends = HEADER + np.cumsum([len(array) for array in arrays])
    return CompiledPyMCModel(
        compiled_logp_func=log_density,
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
