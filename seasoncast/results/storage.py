"""A fit as one netCDF file: ArviZ's groups, with the series added to ``constant_data``, and the rest as JSON."""

import hashlib
import json
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seasoncast import files
from seasoncast.data import Series, targets
from seasoncast.data.calendar import Calendar
from seasoncast.data.caption import Caption
from seasoncast.data.extras import Driver, Event, Running
from seasoncast.data.public_holidays import Holiday, Holidays
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Floats
from seasoncast.models import Model
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.priors.distribution import Distribution
from seasoncast.priors.shared import SHARED, Shared
from seasoncast.results.catalogue import REGISTRY, is_registered

# The newest format that can be read. A fit of one series is still written as 3, so earlier releases can open it.
FORMAT = 4
SERIES_FORMAT = 3
PANEL_FORMAT = 4
# The days' rules run on for a year and a half, and look at the year after that.
YEARS_AHEAD = 4

type Json = dict[str, Any]


class StoredFit(NamedTuple):
    """What a file holds."""

    model: Model
    series: Series
    method: str
    seed: int
    idata: DataTree
    notes: tuple[str, ...]
    model_as_given: Model  # `model` has the defaults that were learnt then, and this has today's
    format: int = SERIES_FORMAT


def write(fit: StoredFit, path: str | PathLike) -> None:
    """Write a fit, whole or not at all."""
    import xarray as xr

    description = _describe(fit)
    idata = fit.idata.copy()
    inputs = idata["constant_data"].to_dataset() if "constant_data" in idata.children else xr.Dataset()
    idata["constant_data"] = xr.DataTree(inputs.assign(series=("series_slot", np.array(fit.series.values))))
    write_tree(idata, description, SERIES_FORMAT, path)


def write_tree(idata: DataTree, description: str, its_format: int, path: str | PathLike) -> None:
    """Stamp a tree with its description and their checksum, and write it."""
    from importlib.metadata import version

    idata.attrs = {
        "seasoncast_format": its_format,
        "seasoncast_version": version("seasoncast"),
        "seasoncast_fit": description,
        "seasoncast_sha256": _checksum(idata, description),
    }
    with files.replacing(path) as scratch:
        idata.to_netcdf(scratch, engine="h5netcdf")


def _describe(fit: StoredFit) -> str:
    """All but the arrays, as JSON."""
    model = fit.model
    series = fit.series
    # A bare Model stands for a user's own PyMC model, of which only the draws are kept.
    if type(model) is not Model and not is_registered(model):
        raise InputError(
            f"{type(model).__name__} could not be loaded again. Give it a name and seasoncast.register it."
        )
    described = {
        "model": model.name,
        "options": model.options,
        "learnt": model.learnt(series),
        "priors": {name: asdict(prior) for name, prior in model.priors.items()},
        "series": describe_series(series),
        "method": fit.method,
        "seed": fit.seed,
        "notes": fit.notes,
        "note_kinds": {note: kind_of(note) for note in (*series.notes, *fit.notes)},
    }
    try:
        return json.dumps(described, default=lambda array: array.tolist())
    except AttributeError:
        raise InputError("The model has an option that is not a number, text or list, so it cannot be saved.") from None


def describe_series(series: Series) -> Json:
    """All but its values."""
    return {
        "calendar": asdict(series.calendar),
        "name": series.name,
        "notes": series.notes,
        "horizon": series.horizon,
        "holidays": series.holidays and asdict(series.holidays.keeping(_years_of(series))),
        **describe_extras(series.running, series.events, series.drivers),
        "from_first_value": series.from_first_value,
        "target": series.target and [type(series.target).__name__, *series.target],
        "budget": None if series.budget is None else with_nulls(series.budget),
        "caption": series.caption,
    }


def with_nulls(values: Floats) -> list:
    """JSON has no NaN. NumPy turns None back into it."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def describe_extras(running: Running | None, events: tuple[Event, ...], drivers: tuple[Driver, ...]) -> Json:
    """What a series has beside its values."""
    columns = {each.name: with_nulls(each.values) for each in drivers}
    return {"events": events, "drivers": columns, "running": running}


def extras_of(about: Json) -> Json:
    """Undo :func:`describe_extras`, as keywords of a series."""
    return {
        "events": tuple(map(Event._make, about["events"])),
        "drivers": tuple(Driver(name, np.array(column, float)) for name, column in about["drivers"].items()),
        "running": about["running"] and Running._make(about["running"]),
    }


def _years_of(series: Series) -> range:
    """The years whose holidays a fit may have used."""
    first = int(series.calendar.origin[: len("YYYY")])
    (last_day,) = series.calendar.spans(series.steps[-1:]).after.astype("M8[D]")
    return range(first - 1, last_day.item().year + YEARS_AHEAD)


def _checksum(idata: DataTree, description: str) -> str:
    """A digest of the description and of every array, the same on any machine."""
    digest = hashlib.sha256(description.encode())
    for group in sorted(idata.children):
        for name, variable in sorted(idata[group].data_vars.items()):
            # NaN has many bit patterns, and a file need not keep the one that it was given.
            values = np.nan_to_num(variable.to_numpy().astype("<f8"), nan=-1.0)
            digest.update(f"{group}/{name}".encode() + values.tobytes())
    return digest.hexdigest()


def holds_a_panel(idata: DataTree) -> bool:
    """Whether an opened file is of related series."""
    return "keys" in json.loads(idata.attrs["seasoncast_fit"])


def read(idata: DataTree, path: str | PathLike) -> StoredFit:
    """Make sense of a file that :func:`write` wrote, and :func:`open_intact` opened. Nothing in it is run."""
    described = json.loads(idata.attrs["seasoncast_fit"])
    if described["model"] not in (*REGISTRY, Model.name):
        raise InputError(f"{path} holds the model {described['model']!r}. Call seasoncast.register on its class first.")
    series = series_of(described, idata["constant_data"]["series"].to_numpy())

    del idata["constant_data"]["series"]
    if not idata["constant_data"].data_vars:  # format 1 holds no inputs
        idata = idata.drop_nodes("constant_data")
    stored_format = int(idata.attrs["seasoncast_format"])
    idata.attrs = {}
    model = _model(described)
    has_other_defaults = model.learnt(series) != described["learnt"]
    return StoredFit(
        model=replace(model, **described["learnt"]) if has_other_defaults else model,
        model_as_given=model,
        series=series,
        method=described["method"],
        seed=described["seed"],
        idata=idata,
        notes=notes_of(described, described["notes"]),
        format=stored_format,
    )


def open_intact(path: str | PathLike) -> DataTree:
    """Load a file, and refuse it if it is damaged or newer than this release."""
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    damaged = InputError(f"{path} is damaged, or is not a saved seasoncast fit. Save the fit again.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        stored_format = int(idata.attrs["seasoncast_format"])
        # A newer format may have another checksum.
        intact = stored_format <= FORMAT and (
            _checksum(idata, idata.attrs["seasoncast_fit"]) == idata.attrs["seasoncast_sha256"]
        )
    except Exception:  # HDF5 reports damage through many types of exception
        raise damaged from None
    if stored_format > FORMAT:
        raise InputError(
            f"{path} has format {stored_format}, and this seasoncast reads up to {FORMAT}. Upgrade seasoncast."
        )
    if not intact:
        raise damaged
    return idata


def series_of(described: Json, values: Floats) -> Series:
    """Undo :func:`describe_series`."""
    about = described["series"]
    # JSON has no tuples, and a calendar must be hashable.
    tuples = {name: tuple(value) for name, value in about["calendar"].items() if isinstance(value, list)}
    calendar = Calendar(**about["calendar"] | tuples)
    series = Series(values, calendar, about["name"], notes_of(described, about["notes"]), about["horizon"])
    if "running" not in about:  # formats 1 and 2
        return series
    return replace(
        series,
        holidays=about["holidays"] and _holidays(about["holidays"]),
        **extras_of(about),
        from_first_value=about["from_first_value"],
        # A file may lack these three.
        target=about.get("target") and targets.KINDS[about["target"][0]](*about["target"][1:]),
        budget=None if about.get("budget") is None else np.array(about["budget"], float),
        caption=Caption(*about.get("caption", ())),
    )


def _holidays(stored: Json) -> Holidays:
    return Holidays(stored["place"], tuple(map(Holiday._make, stored["kept"])), tuple(stored["kept_years"]))


def notes_of(described: Json, texts: list[str]) -> tuple[Note, ...]:
    """Give stored notes their kinds. A file may hold no kinds, or ones that this release does not know."""
    stored = described.get("note_kinds", {})
    known = {kind.value: kind for kind in NoteKind}
    return tuple(Note(known.get(stored.get(text), NoteKind.OTHER), text) for text in texts)


def _model(described: Json) -> Model:
    name = described["model"]
    model_class = REGISTRY[name].model if name in REGISTRY else Model
    priors = {parameter: distribution_of(prior) for parameter, prior in described["priors"].items()}
    return model_class(priors=priors, **described["options"])


def distribution_of(stored: Json) -> Distribution:
    """A stored prior."""
    parameters = {
        name: distribution_of(value) if isinstance(value, dict) else value
        for name, value in stored["parameters"].items()
    }
    kind = Shared if stored["family"] == SHARED else Distribution
    return kind(stored["family"], parameters, stored["settings"])
