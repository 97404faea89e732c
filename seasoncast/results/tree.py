"""Draws as an ``xarray.DataTree`` that ArviZ takes as it is."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Coords, Data, DataTree, Draws, PyMCModel
from seasoncast.models.base import OBSERVED_SUFFIX, Model

if TYPE_CHECKING:
    import xarray

SAMPLE_DIMS = ("chain", "draw")
PREDICTIONS = ("total", "future")
# NumPy's letters for booleans, integers and floats.
NUMBER_KINDS = "biuf"

# Each variable's dimensions, where it has any.
type Dims = Mapping[str, Sequence[str] | None]


def dataset(arrays: Draws, dims: Dims, coords: Coords, lead: tuple[str, ...] = SAMPLE_DIMS) -> "xarray.Dataset":
    """Label arrays whose first axes are ``lead``. A dimension with no name or no labels gets numbers."""
    import xarray as xr

    variables = {}
    for name, values in arrays.items():
        numbered = [f"{name}_dim_{axis}" for axis in range(np.ndim(values) - len(lead))]
        variables[name] = ((*lead, *(dims.get(name) or numbered)), values)
    result = xr.Dataset(variables, attrs={"sample_dims": list(lead)} if lead else {})

    labels = {}
    for dim, size in result.sizes.items():
        labels[dim] = np.arange(size) if coords.get(dim) is None else np.asarray(coords[dim])
    return result.assign_coords(labels)


def assemble(
    model: Model, series: Series, draws: Draws, stats: Draws, built: PyMCModel | None = None, dims: Dims | None = None
) -> DataTree:
    """Group draws shaped (chain, draw, ...) as posterior, predictions and sample_stats, with the data beside them.

    ``built`` is a PyMC model that may hold more data than ``model`` knows of, and ``dims`` more dimensions.
    """
    import xarray as xr

    inputs = model.inputs(series)
    observed = observations(inputs)
    coords = model.coords(series)
    if built is not None:
        from pymc.backends.arviz import find_observations

        inputs = held_data(built)
        observed |= {name: np.atleast_1d(values) for name, values in find_observations(built).items()}
        coords |= built.coords
    all_dims = {name: model.dims_of(name) for name in (*draws, *observed, *inputs)} | dict(dims or {})
    # PyMC takes any data that a trace lacks to have changed since, and so draws again what depends on it.
    constant = {name: values for name, values in inputs.items() if values.dtype.kind in NUMBER_KINDS}

    # The total is a prediction, not a parameter: under some priors it has no mean for ArviZ to summarise.
    posterior = {name: values for name, values in draws.items() if name not in PREDICTIONS}
    if not posterior or model.total_is_parameter:
        posterior["total"] = draws["total"]

    # A model predicts at least a season's worth of steps. Only those that were asked for are kept.
    predictions = {"total": draws["total"], "future": draws["future"][..., : series.n_ahead]}
    steps = {"step": series.labels(series.steps[: series.n_ahead])}

    groups = {
        "posterior": dataset(posterior, all_dims, coords),
        "predictions": dataset(predictions, all_dims, steps),
        "sample_stats": dataset(stats, {}, {}),
        "observed_data": dataset(observed, all_dims, coords, lead=()),
        "constant_data": dataset(constant, all_dims, coords, lead=()),
    }
    return xr.DataTree.from_dict(groups)


def held_data(built: PyMCModel) -> Data:
    """What each ``pm.Data`` of a PyMC model holds now. One that has been frozen is a constant."""
    return {
        each.name: np.asarray(each.get_value() if hasattr(each, "get_value") else each.eval(mode="FAST_COMPILE"))
        for each in built.data_vars
    }


def observations(inputs: Data) -> Draws:
    """The values of each observed variable, under that variable's name."""
    return {
        name.removesuffix(OBSERVED_SUFFIX): np.atleast_1d(values)
        for name, values in inputs.items()
        if name.endswith(OBSERVED_SUFFIX)
    }


def flatten(draws: Draws) -> Draws:
    """Join the chain and draw axes."""
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}


def posterior_draws(idata: DataTree) -> Draws:
    """The ``posterior`` group as arrays, with its chains joined."""
    return flatten({name: values.to_numpy() for name, values in idata["posterior"].items()})


def with_future(model: Model, series: Series, draws: Draws, rng: np.random.Generator) -> Draws:
    """Add the periods to come to draws from a graph that leaves them to :meth:`Model.predict`."""
    if "future" in draws:
        return draws
    future = model.predict(series, flatten(draws), rng)
    return draws | {"future": future.reshape(*draws["total"].shape, -1)}
