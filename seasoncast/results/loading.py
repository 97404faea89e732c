"""Open a saved forecast of any format. Nothing in the file is run."""

import json
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.calendar import Calendar
from seasoncast.data.caption import Caption
from seasoncast.data.extras import Driver, Event, Running
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.plans import Known, Plan, PlanPrior
from seasoncast.data.related import OwnExtras
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.inference.quantiles import DEFAULT_QUANTILES
from seasoncast.inference.registry import exact_posterior
from seasoncast.models import Model, Structural
from seasoncast.models.structural.calendars import CalendarClass, calendar_class, periods_a_cycle
from seasoncast.models.structural.pooling.about import About
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.results import descriptions
from seasoncast.results.cohorts import files
from seasoncast.results.cohorts.rows import CohortRows
from seasoncast.results.one_series import OneSeries
from seasoncast.results.panel_draws import PanelDraws
from seasoncast.results.predictive import Predictive
from seasoncast.results.several import Several
from seasoncast.results.storage import MEMBER_GROUP, NEWEST_FORMAT, PANEL_VALUES, SERIES_VALUES, Json, Stored, checksum
from seasoncast.results.sums import Sums

# The first format whose structural fits know the calendar and a series' life.
FORMAT_WITH_CALENDAR = 3
# Inputs that are this close differ only by rounding.
SAME_INPUT = 1e-4
STANDARD_ERRORS = 2.5
EARLIER_MODEL = Note(
    NoteKind.EARLIER_MODEL,
    "These figures are from the draws that an earlier structural model saved. Components, checks and updates use "
    "today's; fit the series again to get its forecast.",
)


def load(path: str | PathLike) -> Predictive:
    """Return the predictive distribution that a file holds."""
    stored = _open_intact(path)
    if "cohorts" in stored.description:
        return _cohorts(stored)
    if "members" not in stored.description:
        return _sums(stored) if "keys" in stored.description else _one_series(stored)
    members = []
    for position, name in enumerate(stored.description["names"]):
        group = stored.idata[MEMBER_GROUP.format(position)]
        group.orphan()
        fit = _one_series(Stored(group, stored.description["members"][position], stored.format))
        members.append(replace(fit, unique_id=name))
    return Several.of(members, stored.idata if stored.idata.children else None)


def _open_intact(path: str | PathLike) -> Stored:
    """Return a file's contents, or refuse it if it is damaged or newer than this release."""
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.", kind=NoteKind.BAD_FILE, fault="missing")
    text = f"{path} is damaged, or is not a saved seasoncast fit. Save the fit again."
    damaged = InputError(text, kind=NoteKind.BAD_FILE, fault="damaged")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            idata = opened.load()
        its_format = int(idata.attrs["seasoncast_format"])
        # A newer format may have another checksum.
        is_intact = its_format <= NEWEST_FORMAT and (
            checksum(idata, idata.attrs["seasoncast_fit"]) == idata.attrs["seasoncast_sha256"]
        )
    except Exception:  # HDF5 reports damage through many types of exception
        raise damaged from None
    if its_format > NEWEST_FORMAT:
        text = f"{path} has format {its_format}, and this seasoncast reads up to {NEWEST_FORMAT}. Upgrade seasoncast."
        raise InputError(text, kind=NoteKind.BAD_FILE, fault="newer")
    if not is_intact:
        raise damaged
    description = json.loads(idata.attrs["seasoncast_fit"])
    idata.attrs = {}
    return Stored(idata, description, its_format)


def _one_series(stored: Stored) -> OneSeries:
    """Return one series' fit. A file holds only draws, so an exact posterior is solved again."""
    idata, described, _ = stored
    series = _series(described, idata["constant_data"][SERIES_VALUES].to_numpy())
    del idata["constant_data"][SERIES_VALUES]
    if not idata["constant_data"].data_vars:  # format 1 holds no inputs
        idata = idata.drop_nodes("constant_data")
    model = descriptions.model(described)
    assert isinstance(model, Model)
    notes = descriptions.notes(described, described["notes"])
    fit = OneSeries(
        model=model, series=series, method=described["method"], seed=described["seed"], draws=idata, notes=notes
    )
    if not _is_of_an_earlier_model(fit, stored.format):
        # The defaults that were learnt then may not be today's.
        as_then = model if model.learnt(series) == described["learnt"] else replace(model, **described["learnt"])
        solved = replace(fit, model=as_then, exact=exact_posterior(as_then, series) if fit.method == "exact" else None)
        if _is_as_stored(solved):
            return solved
    notes = tuple(dict.fromkeys((*notes, EARLIER_MODEL)))
    return replace(fit, notes=notes, refit=partial(OneSeries.solved, model, series, fit.seed))


def _is_as_stored(fit: OneSeries) -> bool:
    """Return whether a fit that is solved again is the stored one. Today's structural may find more in a series."""
    if not isinstance(fit.model, Structural) or "constant_data" not in fit.idata.children:
        return True
    stored = fit.idata["constant_data"]
    pairs = [(today, stored[name]) for name, today in fit.model.inputs(fit.series).items() if name in stored]
    if any(today.shape != then.shape for today, then in pairs):
        return False
    if all(np.allclose(today, then, SAME_INPUT, SAME_INPUT, equal_nan=True) for today, then in pairs):
        return True
    if fit.exact is None:
        return False

    # The inputs have moved. That does not matter if the stored draws cannot tell.
    totals = fit.idata["predictions"]["total"].to_numpy().reshape(-1, 1)
    levels = np.array(DEFAULT_QUANTILES)
    below = (totals <= fit.exact.total().ppf(levels)).mean(axis=0)
    return bool((np.abs(below - levels) <= STANDARD_ERRORS * np.sqrt(levels * (1 - levels) / len(totals))).all())


def _is_of_an_earlier_model(fit: OneSeries, its_format: int) -> bool:
    """Return whether today's structural would lay the series out otherwise, even with the stored priors."""
    if any(kind_of(note) is NoteKind.EARLIER_MODEL for note in fit.notes):  # it was opened and saved again
        return True
    if its_format >= FORMAT_WITH_CALENDAR or not isinstance(fit.model, Structural):
        return False
    series = fit.series
    values = series.values[series.observed]
    has_weeks = calendar_class(series) in (CalendarClass.DAILY, CalendarClass.WEEKLY)
    may_have_a_life = not values.all() or len(set(values[-2:])) == 1
    return has_weeks or periods_a_cycle(series) != series.period or may_have_a_life


def _sums(stored: Stored) -> Sums:
    """Return a panel's fit, or one sum of it. Nothing is solved again."""
    idata, described, _ = stored
    template_values, *values = idata["constant_data"][PANEL_VALUES].to_numpy()
    del idata["constant_data"][PANEL_VALUES]
    extras = tuple(OwnExtras(**_extras(each)) for each in described["extras"])
    costs = np.array(described["costs"], bool) if described.get("costs") else None
    hierarchy = Hierarchy(pd.DataFrame(described["keys"], dtype=object), costs)
    budgets = None if described.get("budgets") is None else np.array(described["budgets"], float)
    panel = Related(hierarchy, _series(described, template_values), np.array(values), extras, budgets)

    about = About(**{"cautions": {}} | described["about"])
    cautions: dict[int, list[str]] = {
        int(position): [*descriptions.notes(described, own)] for position, own in about.cautions.items()
    }
    about = about._replace(notes=[*descriptions.notes(described, about.notes)], cautions=cautions)
    draws = PanelDraws(panel, idata, about)
    sums = Sums(shared=draws, model=descriptions.model(described), method=described["method"], seed=described["seed"])
    row = described.get("row")
    return sums.one(np.array(row["counts"]), row["name"]) if row else sums


def _cohorts(stored: Stored) -> Predictive:
    """Return a fit of cohorts, or one sum of them."""
    described = stored.description
    draws = files.loaded(stored)
    rows = CohortRows(shared=draws, model=draws.model, method=described["method"], seed=described["seed"])
    if not (row := described["row"]):
        return rows
    if row["name"] in rows.names:
        return rows.select(rows.position_of(row["name"]))
    return rows.one(np.array(row["counts"]), row["name"])


def _series(described: Json, values: Floats) -> Series:
    """Return a stored series."""
    about = described["series"]
    # JSON has no tuples, and a calendar must be hashable.
    tuples = {name: tuple(value) for name, value in about["calendar"].items() if isinstance(value, list)}
    calendar = Calendar(**about["calendar"] | tuples)
    series = Series(values, calendar, about["name"], descriptions.notes(described, about["notes"]), about["horizon"])
    if "running" not in about:  # formats 1 and 2
        return series
    return replace(
        series,
        holidays=about["holidays"] and descriptions.holidays(about["holidays"]),
        **_extras(about),
        from_first_value=about["from_first_value"],
        # A file may lack these three.
        target=descriptions.target(about.get("target")),
        budget=None if about.get("budget") is None else np.array(about["budget"], float),
        caption=Caption(*about.get("caption", ())),
    )


def _extras(about: Json) -> Json:
    """Return what a stored series has beside its values, as keywords of a series."""
    return {
        "events": tuple(map(Event._make, about["events"])),
        "drivers": tuple(Driver(name, np.array(column, float)) for name, column in about["drivers"].items()),
        "running": about["running"] and Running._make(about["running"]),
        # Only format 6 has these two.
        "plan": about.get("plan") and _plan(**about["plan"]),
        "known": tuple(map(Known._make, about.get("known", ()))),
    }


def _plan(name: str, values: list, prior: list | None) -> Plan:
    return Plan(name, np.array(values, float), None if prior is None else PlanPrior(*prior))
