"""A forecast of cohorts in a saved file: its rows, and each series' draws in a group of its own."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain

import numpy as np
import pandas as pd

from seasoncast.data.caption import Caption
from seasoncast.data.cohorts import CohortLog, Runs
from seasoncast.data.counting import Length, TimeUnit
from seasoncast.errors import InputError
from seasoncast.hints import DataTree
from seasoncast.models.cohorts.facts import Facts
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy
from seasoncast.results import descriptions, storage
from seasoncast.results.cohorts.draws import CohortDraws, SeriesDraws, future_in
from seasoncast.results.storage import COHORTS_FORMAT, MEMBER_GROUP, Json, Stored

ROWS_GROUP = "rows"
MOST_SERIES_SAVED = 200


def stored(draws: CohortDraws, notes: Sequence[Note], **more: object) -> Stored:
    """Return what stores a log and its draws. One series has ArviZ's groups at the top."""
    import xarray as xr

    log = draws.log
    if len(log) > MOST_SERIES_SAVED:
        text = f"The draws of {len(log):,} series of cohorts are too many to save."
        remedy = Remedy("Pick up to {} with {}.", str(MOST_SERIES_SAVED), Option("only"))
        raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, count=len(log))
    idata = xr.DataTree()
    members: list[Json] = []
    for series, outcome in enumerate(draws.outcomes):
        if not outcome.rests.size:
            members.append({"notes": outcome.refusals})
            continue
        own = draws.of_series(series)
        members.append({"facts": own.facts._asdict(), "cautions": own.cautions, "notes": [*own.notes, *notes]})
        if len(log) == 1:
            idata = own.idata.copy()
        else:
            idata[MEMBER_GROUP.format(series)] = own.idata.copy()
    idata[ROWS_GROUP] = xr.DataTree(xr.Dataset({name: ("row", column.to_numpy()) for name, column in log.rows.items()}))

    last_year = int(str(np.datetime64(int(draws.stretches.final_from.max()), "D"))[: len("YYYY")])
    first_year = int(
        str(np.datetime64(int(min(log.rows["known"].min(), draws.stretches.first_days[0])), "D"))[: len("YYYY")]
    )
    keys = None if log.keys is None else log.keys.astype(object).where(log.keys.notna(), None).to_dict("list")
    plain = (
        "as_of",
        "season",
        "runs",
        "final_after",
        "are_snapshots",
        "named",
        "shows_keys",
        "caption",
        "notes",
        "together",
    )
    about = {name: getattr(log, name) for name in plain} | {
        "ids": log.ids.tolist(),
        "keys": keys,
        "holidays": log.holidays
        and asdict(log.holidays.keeping(range(first_year - 1, last_year + storage.YEARS_AHEAD))),
        "target": log.target and storage.describe_target(log.target),
    }
    said = chain(log.notes, *(each["notes"] for each in members), *(each.get("cautions", ()) for each in members))
    description = {"log": about, "until": draws.until, "cohorts": members}
    description |= storage.describe_model(draws.model) | storage.describe_notes(said) | more
    return Stored(idata, description, COHORTS_FORMAT)


def loaded(found: Stored) -> CohortDraws:
    """Return the draws that a file holds. Nothing is fitted again."""
    idata, described, _ = found
    about = described["log"]
    runs = about["runs"] and Runs(about["runs"][0], *map(np.array, about["runs"][1:]))
    changed = {
        "ids": pd.Index(about["ids"]),
        "rows": pd.DataFrame({name: column.to_numpy() for name, column in idata[ROWS_GROUP].items()}),
        "season": about["season"] and TimeUnit(*about["season"]),
        "runs": runs,
        "final_after": about["final_after"] and Length(*about["final_after"]),
        "keys": about["keys"] and pd.DataFrame(about["keys"]),
        "caption": Caption(*about["caption"]),
        "holidays": about["holidays"] and descriptions.holidays(about["holidays"]),
        "target": descriptions.target(about["target"]),
        "notes": descriptions.notes(described, about["notes"]),
    }
    log = CohortLog(**about | changed)
    idata = idata.drop_nodes(ROWS_GROUP)
    given: dict[int, SeriesDraws | Note] = {}
    for series, member in enumerate(described["cohorts"]):
        notes = descriptions.notes(described, member["notes"])
        if "facts" not in member:
            given[series] = notes[0]
            continue
        own = idata if len(log) == 1 else idata[MEMBER_GROUP.format(series)].copy()
        given[series] = _series_draws(own, member, described, notes)
    model = descriptions.model(described)
    assert isinstance(model, Cohorts)
    return CohortDraws(log, model, described["until"], given=given)


def _series_draws(idata: DataTree, member: Json, described: Json, notes: Sequence[Note]) -> SeriesDraws:
    arrays = {name: np.array(value) for name, value in member["facts"].items() if name not in ("cohorts", "changes")}
    cautions = descriptions.notes(described, member["cautions"])
    is_sampled = described["method"] != "exact"
    return SeriesDraws(future_in(idata), Facts(**member["facts"] | arrays), cautions, idata.copy, notes, is_sampled)
