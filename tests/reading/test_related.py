import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from tests.companies import KEYS, daily, monthly, with_store
from tests.refusals import noted, refused


def read(frame, by=KEYS, **options):
    return sc.read(frame, by=by, together=True, **options)


@pytest.fixture(scope="module")
def frame():
    return monthly(regions=2, stores=3)


@pytest.fixture(scope="module")
def crossed(frame):
    return frame.assign(store=frame["store"].str[-1].map({"0": "Nuts", "1": "Bolts", "2": "Nails"}))


def so_far(frame):
    return frame["y"][frame["ds"] >= "2025"].sum()


def test_nested_keys_give_the_leading_sums_and_crossed_ones_their_own(frame, crossed):
    assert list(read(frame).hierarchy.names[:4]) == ["All", "R0", "R1", "R0 / S00"]
    rows = read(crossed).hierarchy.rows.droplevel("level")
    assert list(rows.index[:7]) == ["All", "R0", "R1", "Nuts", "Bolts", "Nails", "R0 / Nuts"]
    assert rows.loc["Nuts"].tolist() == ["All", "Nuts"]


def test_a_region_and_a_product_of_one_name_stay_apart(crossed):
    names = read(crossed.replace({"R1": "Other", "Nails": "Other"})).hierarchy.names
    assert names.is_unique
    assert {"Other", "All / Other", "Other / Other"} <= set(names)


@pytest.mark.parametrize(
    "label",
    [
        lambda rows: rows.assign(store="Total"),
        lambda rows: rows.assign(store=None),
        lambda rows: rows.assign(store=rows["region"]),
        lambda rows: rows.assign(store="Combined"),
        lambda rows: rows.assign(region=rows["region"] + " Total", store=""),
    ],
)
def test_subtotals_are_never_counted(frame, label):
    subtotals = label(frame.groupby(["region", "ds"], as_index=False)["y"].sum().round({"y": 0}))
    grand = frame.groupby("ds", as_index=False)["y"].sum().assign(region="Company", store="Everything")
    panel = read(pd.concat([frame, subtotals, grand]))
    assert len(panel) == 6
    assert panel.whole.so_far == pytest.approx(so_far(frame))
    assert [len(note.facts["names"]) for note in noted(panel.notes, NoteKind.LEFT_OUT)] == [3]


def test_a_total_that_does_not_add_up_is_left_out_with_a_warning(frame):
    wrong = frame.groupby("ds", as_index=False)["y"].sum().assign(region="Total", store="Total").eval("y = 1.2 * y")
    panel = read(pd.concat([frame, wrong]))
    (note,) = noted(panel.notes, NoteKind.TOTAL_DIFFERS, names=["Total / Total"])
    with pytest.warns(UserWarning, match=note.finding):
        table = sc.forecast(panel)
    assert table["observed"][0] == pytest.approx(so_far(frame))


def test_parts_that_only_look_like_totals_are_kept(frame):
    assert len(read(frame.replace({"S00": "Total Care", "S10": "All Saints"}))) == 6
    constants = with_store(with_store(with_store(frame, [100.0] * 30, "A"), [200.0] * 30, "B"), [300.0] * 30, "C")
    assert len(read(constants)) == 9


def test_a_late_series_is_forecast_and_one_that_has_ended_is_zero(frame):
    is_late = (frame["store"] == "S00") & (frame["ds"] >= "2025-05")
    has_ended = (frame["store"] == "S01") & (frame["ds"] >= "2024-06")
    panel = read(frame[~is_late & ~has_ended])
    assert panel.as_of == "2025-06"
    assert [panel.series(index).n_left for index in range(3)] == [8, 6, 6]
    assert panel.series(1).values[17:].tolist() == [0] * 13
    assert noted(panel.notes, NoteKind.MISSING_ASSUMED, names=["R0 / S00"])[0].options == {"missing": ["zero"]}
    assert noted(panel.notes, NoteKind.MISSING_ASSUMED, names=["R0 / S01"])[0].options == {"missing": ["unknown"]}


def test_one_series_that_runs_far_ahead_is_queried(frame):
    ragged = frame[(frame["store"] == "S00") | (frame["ds"] < "2025-02")]
    with refused(NoteKind.AMBIGUOUS, names=["R0 / S00"]) as refusal:
        read(ragged)
    assert refusal.value.note.options == {"as_of": ["2025-01", "2025-06"]}
    assert read(ragged, as_of="2025-01").as_of == "2025-01"


def test_a_store_with_no_sunday_rows_is_closed_then():
    frame = daily(days=70, stores=2)
    panel = read(frame[(frame["store"] == "S0") | (frame["ds"].dt.day_of_week < 6)], by="store", season="month")
    assert np.count_nonzero(panel.values[1] == 0) == 10


def test_days_summed_into_months_keep_each_running_month():
    frame = daily(days=75, stores=3)
    panel = read(frame, by="store", every="month")
    assert panel.so_far == pytest.approx(frame.groupby("store")["y"].sum().to_numpy())
    assert sc.fit("auto", panel)["All"].expected > 4 * frame["y"].sum()


def test_a_faulty_series_stops_them_all_and_is_named(frame):
    with refused(NoteKind.BAD_CELL, cell="oops") as refusal:
        read(frame.astype({"y": object}).assign(y=lambda rows: rows["y"].mask(rows.index == 3, "oops")))
    assert refusal.value.note.series == "R0 / S00"


def test_a_sheet_with_dates_across_takes_several_keys(crossed):
    wide = crossed.assign(ds=crossed["ds"].dt.strftime("%Y-%m")).pivot(index=KEYS, columns="ds", values="y")
    panel = read(wide.reset_index())
    assert (len(panel), panel.whole.so_far) == (6, pytest.approx(so_far(crossed)))


def test_several_keys_without_together_give_each_series_its_figures_alone(crossed):
    table = sc.forecast(crossed, by=KEYS)
    assert table.loc[4, ["unique_id", *KEYS]].tolist() == ["R1 / Bolts", "R1", "Bolts"]
    alone = sc.forecast(crossed.query("region == 'R1' and store == 'Bolts'")[["ds", "y"]])
    assert table.loc[4, "q0.5"] == alone.loc[0, "q0.5"]


def test_a_panel_of_which_no_period_is_over_is_refused():
    days = pd.date_range("2024-01-01", "2024-04-30")
    rows = pd.concat(pd.DataFrame({"shop": shop, "ds": days, "y": 5.0 + days.day % 3}) for shop in "ab")
    with refused(NoteKind.NO_DATA, "as_of"):
        sc.read(rows, by="shop", together=True, every="month", as_of="2024-01-15")
