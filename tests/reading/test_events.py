"""Holidays, events and drivers, from the options to the series."""

import json

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data.extras import Event
from tests.refusals import refused

DAYS = pd.Series(np.random.default_rng(0).lognormal(4, 0.1, 80), pd.date_range("2024-01-01", periods=80), name="sales")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("event,start,end\nsale,2024-02-01,2024-02-03\n", [Event("sale", "2024-02-01", "2024-02-03")]),
        ("Name;From;To\nsale;01.02.2024;13.02.2024\n", [Event("sale", "2024-02-01", "2024-02-13")]),
        ("date\n2024-02-01\n", [Event("event", "2024-02-01")]),
        ("event,start\nsale,2024-02\n", [Event("sale", "2024-02-01", "2024-02-29")]),
        ("holiday,ds,lower_window,upper_window\nx,2024-02-10,-2,1\n", [Event("x", "2024-02-08", "2024-02-11")]),
        (
            "event,start,closed\nrefit,2024-02-01,yes\nClosed,2024-02-05,\nshut,2024-02-07,no\n",
            [
                Event("refit", "2024-02-01", None, True),
                Event("Closed", "2024-02-05", None, True),
                Event("shut", "2024-02-07"),
            ],
        ),
        ("event,start\n", []),
    ],
)
def test_forms_of_a_file_of_events(write, text, expected):
    assert list(sc.read(DAYS, events=write(text)).events) == expected


@pytest.mark.parametrize(
    ("text", "kind", "facts"),
    [
        ("event,when\nsale,2024-02-01\n", NoteKind.UNCLEAR_LAYOUT, {"columns": ["event", "when"]}),
        ("event,start\nsale,2024-02-01\nsale,soon\n", NoteKind.BAD_CELL, {"place": "row 3", "column": "start"}),
        ("event,start,end\nsale,2024-02-05,2024-02-01\n", NoteKind.BAD_CELL, {"place": "row 2", "column": "end"}),
        ("event,start,closed\nsale,2024-02-05,half\n", NoteKind.BAD_CELL, {"column": "closed"}),
        ("event,start,lower_window\nsale,2024-02-05,few\n", NoteKind.BAD_CELL, {"column": "window"}),
        ("event,start\nsale,14\n", NoteKind.CONFLICT, {}),
    ],
)
def test_faulty_events_are_refused(write, text, kind, facts):
    with refused(kind, **facts):
        sc.read(DAYS, events=write(text))


def test_an_event_may_be_for_one_series_of_a_panel():
    stores = pd.concat(DAYS.rename_axis("day").reset_index().assign(store=name) for name in ("north", "south"))
    events = pd.DataFrame({"event": "closed", "start": ["2024-03-21", "2024-03-22"], "store": [None, "south"]})
    events["end"] = ["2024-03-21", "2024-03-31"]
    table = sc.forecast(stores, by="store", season="month", events=events).set_index("unique_id")
    assert (table["q0.9"] == table["observed"]).to_dict() == {"north": False, "south": True}


@pytest.mark.parametrize(("given", "place"), [("us", "US"), ("de_by", "DE-BY"), (" GB-sct ", "GB-SCT")])
def test_a_place_may_be_spelt_loosely(given, place):
    assert sc.read(DAYS, holidays=given).holidays.place == place


@pytest.mark.parametrize(
    ("given", "kind", "name"),
    [
        ("XX", NoteKind.UNKNOWN_NAME, "XX"),
        ("DE-ZZ", NoteKind.UNKNOWN_NAME, "ZZ"),
        ("Germany", NoteKind.BAD_ARGUMENT, "Germany"),
        (True, NoteKind.BAD_ARGUMENT, "True"),
    ],
)
def test_an_unknown_place_is_refused(given, kind, name):
    with refused(kind, name=name):
        sc.read(DAYS, holidays=given)


def test_holidays_do_nothing_to_months():
    months = pd.Series(DAYS.to_numpy()[:30], pd.date_range("2022-01", periods=30, freq="MS"))
    assert sc.fit("auto", sc.read(months, holidays="US")).summary() == sc.fit("auto", sc.read(months)).summary()


def test_a_driver_is_read_beside_the_amounts_and_runs_on_after_them(write):
    series = sc.read(write("month,price,sales\n2024-01,$5,10\n2024-02,$6,12\n2024-03,$7,\n"), drivers="price")
    assert series.to_pandas().tolist() == [10, 12]
    assert series.drivers[0].values.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("options", "kind", "facts"),
    [
        ({"drivers": "note"}, NoteKind.BAD_CELL, {"place": "row 2", "cell": "on", "column": "note"}),
        ({"drivers": "cost"}, NoteKind.UNKNOWN_NAME, {"name": "cost"}),
        ({"drivers": "sales", "value": "sales"}, NoteKind.CONFLICT, {"column": "sales"}),
    ],
)
def test_a_faulty_driver_is_refused(write, options, kind, facts):
    with refused(kind, **facts):
        sc.read(write("month,note,sales\n2024-01,on,10\n2024-02,off,12\n"), **options)


def test_the_flags(run, write, tmp_path):
    data = write(DAYS.rename_axis("day").to_csv())
    events = write("event,start,end\n<b>Spring-sale,2024-03-25,2024-03-27\n", "events.csv")
    flags = ["--season", "month", "--holidays", "US", "--events", events, "--prior", "event:<b>Spring-sale=20% to 40%"]
    status, printed, _ = run("forecast", data, *flags, "--format", "json", "--report", tmp_path / "page.html")
    assert status == 0
    first = json.loads(printed)["series"][0]["effects"][0]
    assert (first["effect"], first["kind"]) == ("<b>Spring-sale", "event")
    assert [first["q0.1"], first["q0.9"]] == pytest.approx([0.2, 0.4], abs=0.01)
    assert "<li>&lt;b&gt;Spring-sale: +30% while it lasts" in (tmp_path / "page.html").read_text()
