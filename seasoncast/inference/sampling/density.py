"""A model's log density and its gradient, compiled by numba. Importing this module imports PyMC."""

from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from nutpie.sample import CompiledModel
from pymc.pytensorf import compile
from pytensor.graph import graph_replace, rewrite_graph

from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference.sampling import native
from seasoncast.inference.sampling.packing import Packed, data_terms, views


class Density:
    """It is compiled once, and serves the model whatever its data."""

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
            raise InputError(f"NUTS takes only arrays as data, and {others[0]} is none. Make it a constant.")
        self._entry = native.log_density_of(function.vm.jit_fn)

    def for_nutpie(self, point: Packed, start: Callable[[int], Packed]) -> CompiledModel:
        """With the data that the model holds now. ``start`` gives a point like ``point``, for any seed."""
        with np.errstate(all="ignore"):
            data = Packed.of(self._evaluate_terms())
        return native.model_of(self._entry, point, start, data)
