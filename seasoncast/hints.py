"""Names for the types that annotations share.

An alias is evaluated only by a type checker, so naming a slow library here does not import it.
A comment beside an array gives its shape, as in ``# (regime, time)``.
"""

from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import distributed
    import matplotlib.figure
    import pymc
    import pytensor.tensor
    import scipy.sparse
    import xarray

type Floats = NDArray[np.floating]
type Ints = NDArray[np.integer]
type Mask = NDArray[np.bool_]
type Dates = NDArray[np.datetime64]
# What each series counts for in each of some sums: (sum, series).
type Weights = scipy.sparse.csr_array | Floats

# Each variable's draws, which run along the first axis. A sampler's have two such axes: (chain, draw, ...).
type Draws = dict[str, NDArray]
# A model's inputs by name, as `Model.data` returns them: numbers and arrays, or in a graph their `pm.Data`.
type Data = dict[str, Any]
# The labels along each dimension.
type Coords = dict[str, Any]
# NumPy, or a library with the same functions: `pytensor.tensor` or `jax.numpy`.
type ArrayLibrary = ModuleType

type Tensor = pytensor.tensor.TensorVariable
type PyMCModel = pymc.Model
type DataTree = xarray.DataTree
type DataArray = xarray.DataArray
type Figure = matplotlib.figure.Figure
type DaskClient = distributed.Client
type DaskFuture = distributed.Future
