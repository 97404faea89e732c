"""Draws as an ``xarray.DataTree`` that ArviZ takes as it is."""

from typing import Any

import numpy as np

from seasoncast.data import Series
from seasoncast.models.base import Arrays, Model

SAMPLE_DIMS = ("chain", "draw")


def dataset(arrays: Arrays, dims: dict[str, Any], coords: dict[str, Any], lead: tuple[str, ...] = SAMPLE_DIMS) -> Any:
    """Label arrays whose first axes are ``lead``."""
    import xarray as xr

    variables = {}
    for name, values in arrays.items():
        own = dims.get(name) or [f"{name}_dim_{axis}" for axis in range(np.ndim(values) - len(lead))]
        variables[name] = ((*lead, *own), values)
    result = xr.Dataset(variables, attrs={"sample_dims": list(lead)} if lead else {})
    labels = {
        dim: np.arange(size) if coords.get(dim) is None else np.asarray(coords[dim])
        for dim, size in result.sizes.items()
    }
    return result.assign_coords(labels)


def assemble(
    model: Model, series: Series, draws: Arrays, stats: Arrays, built: Any = None, dims: dict[str, Any] | None = None
) -> Any:
    """Group draws shaped (chain, draw, ...) as posterior, predictions, sample_stats and observed_data.

    The total is a prediction, not a parameter: under some priors it has no mean for ArviZ to summarise.
    ``built`` is a PyMC model that may hold more observations and dimensions than ``model`` knows of.
    """
    import xarray as xr

    observed = {
        name.removesuffix("_data"): np.atleast_1d(values)
        for name, values in model.inputs(series).items()
        if name.endswith("_data")
    }
    dims, coords = {name: model.dims_of(name) for name in (*draws, *observed)} | (dims or {}), model.coords(series)
    if built is not None:
        from pymc.backends.arviz import find_observations

        observed |= {name: np.atleast_1d(values) for name, values in find_observations(built).items()}
        coords |= built.coords
    posterior = {name: values for name, values in draws.items() if name not in ("total", "future")}
    if not posterior or model.total_is_parameter:
        posterior["total"] = draws["total"]
    predictions = {"total": draws["total"], "future": draws["future"][..., : series.n_ahead]}
    return xr.DataTree.from_dict(
        {
            "posterior": dataset(posterior, dims, coords),
            "predictions": dataset(predictions, dims, {"step": series.labels(series.steps[: series.n_ahead])}),
            "sample_stats": dataset(stats, {}, {}),
            "observed_data": dataset(observed, dims, coords, lead=()),
        }
    )


def flatten(draws: Arrays) -> Arrays:
    """Join the chain and draw axes."""
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}


def with_future(model: Model, series: Series, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """Add the periods to come to draws from a graph that leaves them to :meth:`Model.predict`."""
    if "future" in draws:
        return draws
    future = model.predict(series, flatten(draws), rng)
    return draws | {"future": future.reshape(*draws["total"].shape, -1)}
