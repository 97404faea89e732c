"""Draws as an ``xarray.DataTree`` that ArviZ takes as it is."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Coords, Data, DataTree, Draws, PyMCModel
from seasoncast.models.base import OBSERVED_SUFFIX, Model
from seasoncast.models.inputs import fits_32_bits

if TYPE_CHECKING:
    import xarray

SAMPLE_DIMS = ("chain", "draw")
PREDICTIONS = ("total", "future")
JOINT_PREDICTIONS = ("::total", "::future")
# NumPy's letters for booleans, integers and floats.
NUMBER_KINDS = "biuf"

type Dataset = xarray.Dataset
# Each variable's dimensions, where it has any.
type Dims = Mapping[str, Sequence[str] | None]


def dataset(arrays: Draws, dims: Dims, coords: Coords, lead: tuple[str, ...] = SAMPLE_DIMS) -> Dataset:
    """Label arrays whose first axes are ``lead``. A dimension with no name or no labels gets numbers."""
    import xarray as xr

    variables = {}
    for name, values in arrays.items():
        numbered = [f"{name}_dim_{axis}" for axis in range(np.ndim(values) - len(lead))]
        variables[name] = ((*lead, *(dims.get(name) or numbered)), values)
    result = xr.Dataset(variables, attrs={"sample_dims": list(lead)} if lead else {})

    labels = {}
    for dim, size in result.sizes.items():
        # Only the first steps may have been kept.
        labels[dim] = np.arange(size) if coords.get(dim) is None else np.asarray(coords[dim])[:size]
    return result.assign_coords(labels)


class Contents(NamedTuple):
    """What a PyMC model holds beside its variables' draws."""

    inputs: Data
    observed: Draws
    coords: Coords
    dims: Dims


def contents(built: PyMCModel, prefix: str = "") -> Contents:
    """Return the data and the labels of a PyMC model, or of one series in it."""
    from pymc.backends.arviz import find_observations

    observed = {name: np.atleast_1d(values) for name, values in find_observations(built).items()}
    dims = {
        name: [dim and dim.removeprefix(prefix) for dim in its_dims]
        for name, its_dims in within(built.named_vars_to_dims, prefix).items()
    }
    # A series' own label for a dimension comes before any that the whole model has under the same name.
    coords = {**built.coords, **within(built.coords, prefix)}
    return Contents(within(current_data(built), prefix), within(observed, prefix), coords, dims)


def within[T](named: Mapping[str, T], prefix: str) -> dict[str, T]:
    """Return the entries of one series of a joint model, under the names that they would have alone."""
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}


def totals_of(built: PyMCModel) -> list[str]:
    """Return the name of each total in a PyMC model."""
    return [name for name in built.named_vars if name.rpartition("::")[2] == "total"]


def assemble(
    model: Model, series: Series, draws: Draws, stats: Draws, known: Contents | None = None, dims: Dims | None = None
) -> DataTree:
    """Group draws shaped (chain, draw, ...) as posterior, predictions and sample_stats, with the data beside them.

    ``known`` is from a PyMC model that may have more data than ``model`` knows of, and ``dims`` gives more dimensions.
    """
    inputs = model.inputs(series)
    observed = observations(inputs)
    coords = model.coords(series)
    if known is not None:
        inputs = known.inputs
        observed |= known.observed
        coords |= known.coords
        dims = known.dims
    all_dims = {name: model.dims_of(name) for name in (*draws, *observed, *inputs)} | dict(dims or {})

    # The total is a prediction, not a parameter: under some priors it has no mean for ArviZ to summarise.
    posterior = {name: values for name, values in draws.items() if name not in PREDICTIONS}
    if not posterior or model.total_is_parameter:
        posterior["total"] = draws["total"]

    # A model predicts at least a season's worth of steps. Only those that were asked for are kept.
    predictions = {"total": draws["total"], "future": draws["future"][..., : series.n_ahead]}
    steps = {"step": series.labels(series.steps[: series.n_ahead])}
    return _tree(posterior, dataset(predictions, all_dims, steps), stats, Contents(inputs, observed, coords, all_dims))


def assemble_joint(draws: Draws, stats: Draws, known: Contents, predicted: tuple[str, ...] = ()) -> DataTree:
    """Group the draws of a whole PyMC model of several series. ``predicted`` names any further predictions."""
    predictions = {
        name: values for name, values in draws.items() if name.endswith(JOINT_PREDICTIONS) or name in predicted
    }
    posterior = {name: values for name, values in draws.items() if name not in predictions}
    return _tree(posterior, dataset(predictions, known.dims, known.coords), stats, known)


def _tree(posterior: Draws, predictions: Dataset, stats: Draws, known: Contents) -> DataTree:
    import xarray as xr

    groups = {
        "posterior": dataset(posterior, known.dims, known.coords),
        "predictions": predictions,
        "sample_stats": dataset(stats, {}, {}),
        "observed_data": dataset(known.observed, known.dims, known.coords, lead=()),
        "constant_data": dataset(_comparable(known.inputs), known.dims, known.coords, lead=()),
    }
    return xr.DataTree.from_dict(groups)


def side_by_side(by_prefix: Mapping[str, DataTree]) -> DataTree:
    """Return several trees as one, with a prefix before the names of each one's variables and dimensions."""
    import xarray as xr

    groups: dict[str, list[xr.Dataset]] = {}
    for prefix, idata in by_prefix.items():
        for name, node in idata.children.items():
            own = {each: prefix + each for each in (*node.data_vars, *node.dims) if each not in SAMPLE_DIMS}
            groups.setdefault(name, []).append(node.to_dataset().rename(own))
    return xr.DataTree.from_dict({name: xr.merge(each, join="outer") for name, each in groups.items()})


def _comparable(inputs: Data) -> Data:
    """Return all the numeric inputs. PyMC takes any that a trace lacks to have changed, and draws again from there."""
    numbers = {name: values for name, values in inputs.items() if values.dtype.kind in NUMBER_KINDS}
    # It holds whole numbers in 32 bits, and will not compare them with wider ones.
    narrow = [name for name, values in numbers.items() if values.dtype.kind == "i" and fits_32_bits(values)]
    return numbers | {name: numbers[name].astype(np.int32) for name in narrow}


def current_data(built: PyMCModel) -> Data:
    """Return what each ``pm.Data`` of a PyMC model holds now. One that has been frozen is a constant."""
    return {
        each.name: np.asarray(each.get_value() if hasattr(each, "get_value") else each.eval(mode="FAST_COMPILE"))
        for each in built.data_vars
    }


def observations(inputs: Data) -> Draws:
    """Return the values of each observed variable, under that variable's name."""
    return {
        name.removesuffix(OBSERVED_SUFFIX): np.atleast_1d(values)
        for name, values in inputs.items()
        if name.endswith(OBSERVED_SUFFIX)
    }


def flatten(draws: Draws) -> Draws:
    """Join the chain and draw axes."""
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}


def posterior_draws(idata: DataTree) -> Draws:
    """Return the ``posterior`` group as arrays, with its chains joined."""
    return flatten({name: values.to_numpy() for name, values in idata["posterior"].items()})


def parameter_draws(model: Model, idata: DataTree, states: tuple[str, ...] = ()) -> Draws:
    """Return :func:`posterior_draws`, with any parameter or named state that ``pm.do`` has fixed, as equal draws."""
    names = {*model.parameters, *model.prior_variables.values(), *states} - {"total"}
    data = idata["constant_data"].data_vars if "constant_data" in idata.children else {}
    count = idata["predictions"]["total"].size
    fixed = {name: np.broadcast_to(value, (count, *value.shape)) for name, value in data.items() if name in names}
    return fixed | posterior_draws(idata)


def with_future(model: Model, series: Series, draws: Draws, rng: np.random.Generator) -> Draws:
    """Add the periods to come to draws from a graph that leaves them to :meth:`Model.predict`."""
    if "future" in draws:
        return draws
    future = model.predict(series, flatten(draws), rng)
    return draws | {"future": future.reshape(*draws["total"].shape, -1)}
