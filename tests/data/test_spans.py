import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.data.spans import SpanName, span_names, span_of
from seasoncast.results.table import HAS_GAP
from tests.companies import KEYS, monthly
from tests.refusals import refused


@given(
    last=st.dates(pd.Timestamp("2023-06-01").date(), pd.Timestamp("2025-06-01").date()),
    season=st.sampled_from(["year", "quarter", "month"]),
    unit=st.sampled_from(["Y", "Q", "M", "W"]),
    start=st.sampled_from([(1, "DEC"), (4, "MAR"), (8, "JUL")]),
    ahead=st.integers(0, 1),
)
def test_a_span_holds_the_days_that_pandas_gives_it(last, season, unit, start, ahead):
    days = pd.date_range("2022-01-01", last)
    series = sc.read(pd.DataFrame({"ds": days, "y": 5.0 + days.day % 3}), season=season, season_start=start[0])
    span = span_of(series, SpanName({"Y": "year", "Q": "quarter", "M": "month", "W": "week"}[unit], ahead))
    slots = np.flatnonzero(series.calendar.exists(span.after // series.period + 1))
    period = pd.Period(days[-1] + pd.Timedelta(days=1), f"{unit}-{start[1]}" if unit in "YQ" else unit) + ahead
    assert series.labels(slots[span.holds(slots)]) == list(
        pd.date_range(period.start_time, period.end_time).astype(str)
    )


def test_a_month_its_quarter_its_year_and_the_next(iowa):
    july = sc.example("iowa", seen=7)
    table = sc.forecast(july, also="month, quarter, year, next").set_index("span")
    assert table["season"].to_dict() == {"year": "1978", "month": "1978-08", "quarter": "1978-Q3", "next year": "1979"}
    assert table["observed"].tolist() == [2771 + 676, 0, 676, 0]
    assert table["last_season"].tolist() == pytest.approx([6023, 676, 414 + 383 + 472, np.nan], nan_ok=True)

    paths = sc.fit("auto", july, horizon=17).paths()
    by_draws = [np.median(paths[:, 0]), 676 + np.median(paths[:, :2].sum(axis=1)), np.median(paths[:, 5:].sum(axis=1))]
    assert table["q0.5"].iloc[1:].tolist() == pytest.approx(by_draws, rel=1e-4)
    assert table["q0.5"]["year"] == pytest.approx(sc.fit("auto", july).total(0.5).item())
    assert sc.fit("auto", july).totals(also="next")["q0.5"][1] == table["q0.5"]["next year"]


def test_a_panels_other_totals_come_from_its_joint_draws():
    frame = monthly(regions=2, stores=2)
    frame = frame.drop(frame.index[frame["store"] == "S00"][-1])  # it is a month late
    fit = sc.fit("auto", frame, by=KEYS, together=True, horizon=18)
    table = fit.totals(also=["next quarter", "next year"]).set_index(["span", "unique_id"])
    future = fit.idata["predictions"]["future"]
    next_year = future.sel(step=future["step"].str.startswith("2026")).sum(["series", "step"])
    assert table["expected"]["next year", "All"] == pytest.approx(float(next_year.mean()))
    assert fit["R0"].totals(also="next year")["q0.9"][1] == pytest.approx(table["q0.9"]["next year", "R0"])
    solved_again = sc.fit("auto", frame, by=KEYS, together=True).totals(also="next year")
    assert solved_again["q0.9"].tail(7).tolist() == table["q0.9"]["next year"].tolist()


def test_a_longer_total_is_not_given_across_a_gap_that_nothing_forecasts():
    days = pd.date_range("2025-01-01", "2025-03-10")
    frame = pd.DataFrame({"ds": days, "y": np.where(days == "2025-01-20", np.nan, 5.0 + days.day % 3)})
    table = sc.forecast(frame, season="month", also="quarter")
    assert table["q0.5"].isna().tolist() == [False, True]
    assert table["status"][1] == HAS_GAP


def test_a_total_that_cannot_be_given(iowa):
    with refused(NoteKind.CONFLICT, unit="week"):
        span_of(iowa, SpanName("week"))
    with refused(NoteKind.CONFLICT, "also", unit="month"):
        span_of(sc.Series.of([1, 2, 3], 2), SpanName("month"))
    with refused(NoteKind.UNKNOWN_NAME, "also", nearest="next year"):
        span_names("nxt year")
