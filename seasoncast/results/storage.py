"""A fit as one netCDF file: ArviZ's groups, the series in ``constant_data``, and the rest as JSON in an attribute."""

import hashlib
import json
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from seasoncast import files
from seasoncast.data import Series
from seasoncast.data.calendar import Calendar
from seasoncast.errors import InputError
from seasoncast.inference.registry import REGISTRY, entry_of, exact_posterior
from seasoncast.models import Model
from seasoncast.priors.distribution import Distribution
from seasoncast.results.fit import Fit

FORMAT = 1


def _checksum(idata: Any, description: str) -> str:
    digest = hashlib.sha256(description.encode())
    for group in sorted(idata.children):
        for name, values in sorted(idata[group].data_vars.items()):
            digest.update(
                f"{group}/{name}".encode() + np.nan_to_num(values.to_numpy().astype("<f8"), nan=-1.0).tobytes()
            )
    return digest.hexdigest()


def save(fit: Fit, path: str | PathLike) -> None:
    """Write a fit; see :meth:`Fit.save`."""
    from importlib.metadata import version

    import xarray as xr

    model, series = fit.model, fit.series
    if type(model) is not Model and REGISTRY.get(model.name) is not entry_of(model):
        raise InputError(
            f"{type(model).__name__} could not be loaded again. Give it a name and seasoncast.register it."
        )
    own = ["These draws are from a PyMC model that the file does not hold; checks use the model that it extended."]
    described = {
        "model": model.name,
        "options": model.options,
        "learnt": model.learnt(series),
        "priors": {name: asdict(prior) for name, prior in model.priors.items()},
        "series": {
            "calendar": asdict(series.calendar),
            "name": series.name,
            "notes": series.notes,
            "horizon": series.horizon,
        },
        "method": fit.method,
        "seed": fit.seed,
        "notes": [*fit.notes, *(own if fit.built is not None else [])],
    }
    try:
        description = json.dumps(described, default=lambda value: value.tolist())
    except AttributeError:
        raise InputError("The model has an option that is not a number, text or list, so it cannot be saved.") from None
    idata = fit.idata.copy()
    idata["constant_data"] = xr.DataTree(xr.Dataset({"series": ("series_slot", np.array(series.values))}))
    idata.attrs = {
        "seasoncast_format": FORMAT,
        "seasoncast_version": version("seasoncast"),
        "seasoncast_fit": description,
        "seasoncast_sha256": _checksum(idata, description),
    }
    with files.replacing(path) as scratch:
        idata.to_netcdf(scratch, engine="h5netcdf")


def _distribution(stored: dict[str, Any]) -> Distribution:
    parameters = {
        name: _distribution(value) if isinstance(value, dict) else value for name, value in stored["parameters"].items()
    }
    return Distribution(stored["family"], parameters, stored["settings"])


def load(path: str | PathLike) -> Fit:
    """Read a fit written by :meth:`Fit.save`. Nothing in the file is run."""
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    damaged = f"{path} is damaged, or is not a saved seasoncast fit. Save the fit again."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        stored_format = int(idata.attrs["seasoncast_format"])
        if stored_format <= FORMAT:
            description = idata.attrs["seasoncast_fit"]
            intact = _checksum(idata, description) == idata.attrs["seasoncast_sha256"]
    except Exception:  # HDF5 reports damage through many types of exception
        raise InputError(damaged) from None
    if stored_format > FORMAT:
        raise InputError(
            f"{path} has format {stored_format}, and this seasoncast reads up to {FORMAT}. Upgrade seasoncast."
        )
    if not intact:
        raise InputError(damaged)
    stored = json.loads(description)
    if stored["model"] not in (*REGISTRY, Model.name):
        raise InputError(f"{path} holds the model {stored['model']!r}. Call seasoncast.register on its class first.")
    about = stored["series"]
    lists = {name: tuple(value) for name, value in about["calendar"].items() if isinstance(value, list)}
    calendar = Calendar(**about["calendar"] | lists)
    series = Series(
        idata["constant_data"]["series"].to_numpy(), calendar, about["name"], tuple(about["notes"]), about["horizon"]
    )
    kind = REGISTRY[stored["model"]].model if stored["model"] in REGISTRY else Model
    model = kind(priors={name: _distribution(prior) for name, prior in stored["priors"].items()}, **stored["options"])
    if model.learnt(series) != stored["learnt"]:  # this release has learnt other defaults
        model = replace(model, **stored["learnt"])
    exact = exact_posterior(model, series) if stored["method"] == "exact" else None
    idata = idata.drop_nodes("constant_data")
    idata.attrs = {}
    return Fit(model, series, stored["method"], stored["seed"], exact, idata, tuple(stored["notes"]))
