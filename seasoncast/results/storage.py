"""A forecast as one netCDF file: ArviZ's groups, with the data added to ``constant_data``, and the rest as JSON.

``loading.py`` reads what this writes. ``docs/output.md`` describes each format.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import chain
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from seasoncast import files
from seasoncast.data import Series
from seasoncast.data.related import OwnExtras
from seasoncast.data.targets import Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Floats
from seasoncast.inference.registry import is_registered
from seasoncast.models import Model
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import Note, NoteKind, as_notes
from seasoncast.remedies import RemedyPart
from seasoncast.results.panel_draws import PanelDraws

# Each result is written in the oldest format that can hold it, so that earlier releases can open it.
SERIES_FORMAT = 3
PANEL_FORMAT = 4
SEVERAL_FORMAT = 5  # one sum of a panel, or several series that each have their own posterior
PLANS_FORMAT = 6  # with a plan, known amounts, costs, or targets from a file
COHORTS_FORMAT = 7
NEWEST_FORMAT = COHORTS_FORMAT
# The names of the data's values in `constant_data`, and the group of each of several series.
SERIES_VALUES = "series"
PANEL_VALUES = "panel_values"
MEMBER_GROUP = "member_{}"
# The days' rules run on for a year and a half, and look at the year after that.
YEARS_AHEAD = 4

GRAPH_NOT_SAVED = Note(
    NoteKind.GRAPH_NOT_SAVED,
    "These draws are from a PyMC model that the file does not hold; checks use the model that it extended.",
)

type Json = dict[str, Any]


class Stored(NamedTuple):
    """What a file holds."""

    idata: DataTree
    description: Json
    format: int


def write(stored: Stored, path: str | PathLike) -> None:
    """Write a file with its description and their checksum, whole or not at all."""
    from importlib.metadata import version

    # A key or a fact may be of any type, such as a date. Its text is what names it.
    description = json.dumps(stored.description, default=lambda each: getattr(each, "tolist", each.__str__)())
    stored.idata.attrs = {
        "seasoncast_format": stored.format,
        "seasoncast_version": version("seasoncast"),
        "seasoncast_fit": description,
        "seasoncast_sha256": checksum(stored.idata, description),
    }
    files.refuse_misnamed(path, files.SAVED_FIT)
    # It is copied, since Python crashes at exit if a traceback still holds a view of the buffer.
    files.write_bytes(path, bytes(stored.idata.to_netcdf(engine="h5netcdf")))


def checksum(idata: DataTree, description: str) -> str:
    """Return a digest of the description and of every array, the same on any machine."""
    digest = hashlib.sha256(description.encode())
    for group in sorted(idata.descendants, key=lambda group: group.path):
        for name, variable in sorted(group.data_vars.items()):
            # NaN has many bit patterns, and a file need not keep the one that it was given.
            values = np.nan_to_num(variable.to_numpy().astype("<f8"), nan=-1.0)
            digest.update(f"{group.path.lstrip('/')}/{name}".encode() + values.tobytes())
    return digest.hexdigest()


def of_series(model: Model, series: Series, idata: DataTree, notes: Sequence[str], **more: object) -> Stored:
    """Return what stores one series' fit. ``more`` has its method and its seed."""
    description = {
        **describe_model(model),
        "learnt": model.learnt(series),
        "series": _describe_series(series),
        "notes": notes,
        **describe_notes((*series.notes, *notes)),
        **more,
    }
    values = ("series_slot", np.array(series.values))
    return Stored(
        _with_values(idata, {SERIES_VALUES: values}),
        description,
        PLANS_FORMAT if _needs_plans_format(series) else SERIES_FORMAT,
    )


def of_panel(model: Model | Hierarchical, draws: PanelDraws, notes: Sequence[str], **more: object) -> Stored:
    """Return what stores a panel's joint draws, with some further ``notes``. ``more`` may name one ``row`` of it."""
    panel = draws.panel
    values = (("panel_row", "series_slot"), np.r_[panel.template.values[None], panel.values])
    idata = _with_values(draws.idata, {PANEL_VALUES: values})
    about = draws.about._replace(notes=[*draws.about.notes, *notes])
    keys = panel.hierarchy.keys.astype(object)
    description = {
        **describe_model(model),
        "series": _describe_series(panel.template),
        "keys": keys.where(keys.notna(), None).to_dict("list"),
        "extras": [_describe_extras(each) for each in panel.extras],
        "budgets": None if panel.budgets is None else _with_nulls(panel.budgets),
        "about": about._asdict(),
        **describe_notes(chain(panel.notes, about.notes, *about.cautions.values())),
        **more,
    }
    if panel.is_informed or panel.hierarchy.costs is not None or _needs_plans_format(panel.template):
        return Stored(idata, description | {"costs": panel.hierarchy.costs}, PLANS_FORMAT)
    return Stored(idata, description, SEVERAL_FORMAT if more.get("row") else PANEL_FORMAT)


def _needs_plans_format(series: Series) -> bool:
    """Return whether a series has anything that an earlier release would pass over."""
    return bool(series.plan or series.known or (isinstance(series.target, Column) and series.target.is_total))


def of_several(members: Sequence[Stored], names: list, draws: DataTree | None) -> Stored:
    """Return what stores several fits, each in a group of its own, beside the ``draws`` of any joint model."""
    import xarray as xr

    idata = xr.DataTree() if draws is None else draws.copy()
    for position, member in enumerate(members):
        idata[MEMBER_GROUP.format(position)] = member.idata
    its_format = max(SEVERAL_FORMAT, *(member.format for member in members))
    return Stored(idata, {"members": [member.description for member in members], "names": names}, its_format)


def _with_values(idata: DataTree, values: Json) -> DataTree:
    """Return a copy of a tree with the data's values among its constant data."""
    import xarray as xr

    idata = idata.copy()
    inputs = idata["constant_data"].to_dataset() if "constant_data" in idata.children else xr.Dataset()
    idata["constant_data"] = xr.DataTree(inputs.assign(values))
    return idata


def describe_model(model: Model | Hierarchical | Cohorts) -> Json:
    """Return a model's name, options and priors, or refuse one that could not be made again from those."""
    # A bare Model stands for a user's own PyMC model, of which only the draws are kept.
    if isinstance(model, Model) and type(model) is not Model and not is_registered(model):
        text = f"{type(model).__name__} could not be loaded again. Give it a name and seasoncast.register it."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, model=type(model).__name__)
    try:
        json.dumps(model.options, default=lambda array: array.tolist())
    except AttributeError:
        text = (
            "The model has an option, such as a function, that cannot be saved. Keep the draws with fit.idata.to_netcdf"
        )
        raise InputError(f"{text}, and make a fit of them again with seasoncast.land.") from None
    priors = {name: asdict(prior) for name, prior in model.priors.items()}
    return {"model": model.name, "options": model.options, "priors": priors}


def describe_notes(texts: Iterable[str]) -> Json:
    """Return the fields of some notes, each by the note's text."""
    notes = as_notes(texts)
    details = {
        note: {
            "finding": note.finding,
            "series": note.series,
            "facts": note.facts,
            "remedy": note.remedy and [note.remedy.template, *map(_describe_part, note.remedy.parts)],
        }
        for note in notes
    }
    return {"note_kinds": {note: note.kind for note in notes}, "note_details": details}


def _describe_part(part: RemedyPart) -> Json | str:
    """Return a part of a remedy: plain text as it is, and an option or a command as its fields."""
    return part if isinstance(part, str) else part._asdict()


def _describe_series(series: Series) -> Json:
    """Return all of a series but its values."""
    return {
        "calendar": asdict(series.calendar),
        "name": series.name,
        "notes": series.notes,
        "horizon": series.horizon,
        "holidays": series.holidays and asdict(series.holidays.keeping(_years_of(series))),
        **_describe_extras(series),
        "from_first_value": series.from_first_value,
        "target": series.target and describe_target(series.target),
        "budget": None if series.budget is None else _with_nulls(series.budget),
        "caption": series.caption,
    }


def _with_nulls(values: Floats) -> list:
    """Return an array as a list with None for NaN, which JSON lacks. NumPy turns None back into it."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def describe_target(target: Target) -> list:
    """Return a target's kind and its fields. A plain column has only its name, as the earlier formats expect."""
    is_plain = isinstance(target, Column) and not target.is_total
    return [type(target).__name__, *(target[:1] if is_plain else target)]


def _describe_extras(own: Series | OwnExtras) -> Json:
    """Return what a series has beside its values."""
    columns = {each.name: _with_nulls(each.values) for each in own.drivers}
    plan = own.plan and {"name": own.plan.name, "values": _with_nulls(own.plan.values), "prior": own.plan.prior}
    return {"events": own.events, "drivers": columns, "running": own.running, "plan": plan, "known": own.known}


def _years_of(series: Series) -> range:
    """Return the years whose holidays a fit may have used."""
    first = int(series.calendar.origin[: len("YYYY")])
    (last_day,) = series.calendar.spans(series.steps[-1:]).after.astype("M8[D]")
    return range(first - 1, last_day.item().year + YEARS_AHEAD)
