import io
import json

import pandas as pd
import pytest

import seasoncast as sc
from tests.companies import BOOK_KEYS, books, where

BY = ["--by", "Region", "--by", "Product", "--target", "Budget"]


def test_one_series_has_the_periods_of_its_fit(iowa):
    table = sc.forecast_periods(iowa, horizon=8)
    pd.testing.assert_frame_equal(
        table.set_index("period").filter(like="q0"), sc.fit("auto", iowa, horizon=8).periods()
    )
    assert table.iloc[-1][["season", "start", "end"]].tolist() == [
        "1979",
        *pd.to_datetime(["1979-02-01", "1979-02-28"]),
    ]


def test_a_panels_periods_add_up_to_its_totals_though_a_part_is_late():
    frame = books()
    frame.loc[where(frame, "North", "Bolts", "2025-Q2"), "Actual"] = None
    fit = sc.fit("auto", frame, by=BOOK_KEYS, together=True, target="Budget")
    periods = fit.periods().set_index(["unique_id", "period"])
    assert periods.loc["North", ["observed", "target"]].to_numpy().tolist() == [[130, 195], [0, 190], [0, 250]]
    assert periods.loc["South"].index.tolist() == ["2025-Q3", "2025-Q4"]
    to_come = (periods["expected"] - periods["observed"]).groupby("unique_id", sort=False).sum()
    totals = fit.totals()
    assert to_come.tolist() == pytest.approx((totals["expected"] - totals["observed"]).tolist())


def test_a_series_with_no_forecast_is_not_dropped_in_silence():
    frame = pd.DataFrame({"unique_id": ["a"] * 10 + ["b"], "ds": [*range(1, 11), 1], "y": [5, 7, 6, 9] * 2 + [5, 8, 3]})
    with pytest.warns(UserWarning, match="No periods for 'b'"):
        assert sc.forecast_periods(frame, "additive", period=4)["unique_id"].tolist() == ["a", "a"]


@pytest.mark.parametrize("together", [[], ["--together"]])
def test_csv_and_json_have_the_same_long_table(run, write, tmp_path, together):
    path = write(books().to_csv(index=False))
    expected = sc.forecast_periods(books(), by=BOOK_KEYS, together=bool(together), target="Budget")
    run("forecast", path, *BY, *together, "--rows", "periods", "--output", tmp_path / "out.csv")
    _, long, _ = run("forecast", path, *BY, *together, "--rows", "periods", "--format", "json")
    _, nested, _ = run("forecast", path, *BY, *together, "--periods", "--format", "json")
    for table in (pd.read_csv(tmp_path / "out.csv"), pd.DataFrame(json.loads(long)["periods"])):
        assert table.columns.tolist() == expected.columns.tolist()
        assert table["q0.5"].tolist() == pytest.approx(expected["q0.5"].tolist())
        assert table["end"][0] == "2025-09-30"
    assert [each["q0.5"] for row in json.loads(nested)["series"] for each in row["periods"]] == expected[
        "q0.5"
    ].tolist()


def test_periods_leaves_a_csv_of_totals_as_it_was(run):
    _, out, err = run("forecast", "--periods", "--format", "csv")
    assert len(pd.read_csv(io.StringIO(out))) == 1
    assert "--rows periods" in err
