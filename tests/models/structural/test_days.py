"""Days and weeks as a user meets them, against the simulated shop's expected sales."""

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast.models.structural.exact.totals import EFFECTIVE_DRAWS
from tests.models.structural import shop
from tests.models.structural.shop import DAYS, fit_to, kinds, rest_of
from tests.oracles import assert_alike, assert_follows
from tests.refusals import noted

EXPECTED = shop.festive()
SALES = shop.sales(EXPECTED)["2022":]


@pytest.mark.parametrize(
    ("last_day", "first", "last", "options"),
    [
        ("2024-11-15", "2024-11-16", "2024-11-30", {}),  # Black Friday is five days later than a year ago
        ("2024-11-15", "2024-11-16", "2024-12-31", {"season": "quarter", "holidays": "US"}),
        ("2024-12-02", "2024-12-03", "2024-12-31", {}),  # the peak is not the new level
        ("2024-04-01", "2024-04-02", "2024-04-30", {}),  # nor is the dip
        ("2024-03-25", "2024-03-26", "2024-03-31", {"holidays": "DE"}),  # Easter was in April in both past years
        ("2024-06-30", "2024-07-01", "2024-12-31", {"season": "year"}),
    ],
)
def test_the_rest_of_the_season(last_day, first, last, options):
    assert rest_of(fit_to(SALES, last_day, **options)) == pytest.approx(EXPECTED[first:last].sum(), rel=0.05)


def test_a_date_that_was_always_shut_is_zero():
    ahead = fit_to(SALES, "2024-12-20").periods()
    assert ahead.index[(ahead == 0).all(axis=1)].tolist() == ["2024-12-25"]


def test_a_holiday_that_was_always_shut_is_zero_on_its_new_date():
    is_thanksgiving = shop.around(shop.BLACK_FRIDAYS, [-1])
    ahead = fit_to(shop.sales(shop.plain() * ~is_thanksgiving)["2023":], "2024-11-15", holidays="US").periods()
    assert ahead.index[(ahead == 0).all(axis=1)].tolist() == ["2024-11-28"]


def test_the_month_the_quarter_and_the_year_are_sums_over_one_forecast():
    year = fit_to(SALES["2023":], "2024-05-15", season="year", holidays="US")
    for season in ("month", "quarter"):
        fit = fit_to(SALES["2023":], "2024-05-15", season=season, holidays="US")
        same_days = year.paths()[:, : fit.series.n_left]
        assert_alike(fit.paths()[:, 3], same_days[:, 3])
        assert_follows(fit.series.so_far + same_days.sum(axis=1), fit.exact.total().cdf, EFFECTIVE_DRAWS)


@pytest.mark.parametrize("factor", [0, 0.3, 4])
def test_a_run_of_odd_days_is_a_new_level_only_once_it_has_lasted(factor):
    expected = shop.plain()["2023":]
    changed = shop.sales(expected) * np.where(expected.index >= "2024-06-03", factor, 1)
    early = fit_to(changed, "2024-06-06")
    assert rest_of(early) == pytest.approx(expected["2024-06-07":"2024-06-30"].sum(), rel=0.06)
    assert noted(early.cautions, sc.NoteKind.ODD_LATEST_VALUE, days=4)
    later = fit_to(changed, "2024-08-06")
    assert rest_of(later) == pytest.approx(factor * expected["2024-08-07":"2024-08-31"].sum(), rel=0.15, abs=1)


def test_holidays_are_suggested_only_where_days_stand_out_and_none_are_named():
    (caution,) = fit_to(SALES, "2024-06-15").cautions
    assert caution.kind is sc.NoteKind.SPECIAL_DAYS
    assert caution.options == {"holidays": ["US"], "events": []}
    assert "25 December" in caution.facts["days"]
    assert not kinds(fit_to(SALES, "2024-06-15", holidays="US"))
    assert not kinds(fit_to(shop.sales(shop.plain())["2022":], "2024-06-15"))


def test_a_holiday_moves_a_working_day_and_not_a_weekend():
    is_holiday = DAYS.isin(pd.to_datetime(list(holidays.DE(years=range(2021, 2026)))))
    expected = shop.plain() * np.where(is_holiday & (DAYS.day_of_week < 5), 0.4, 1)
    # New Year's Day was at a weekend in both years on record, and is a Monday in 2024.
    fit = fit_to(shop.sales(expected)["2022":], "2023-12-31", holidays="DE")
    assert fit.periods(0.5).loc["2024-01-01"].item() < 0.6 * shop.plain()["2024-01-01"]
    effects = fit.effects()
    assert effects.loc["Good Friday", "q0.5"] == pytest.approx(-0.6, abs=0.08)
    assert effects.loc["any holiday, if at a weekend", "q0.1"] > 0.5


def test_weekdays_are_reported_beside_their_geometric_mean():
    effects = fit_to(SALES, "2024-06-15").effects([0.0001, 0.9999]).query("kind == 'weekday'")
    planted = shop.WEEK / np.exp(np.log(shop.WEEK).mean()) - 1
    assert ((effects["q0.0001"] < planted) & (planted < effects["q0.9999"])).all()
    assert (effects["q0.9999"] - effects["q0.0001"] < 0.25).all()


def test_under_a_year_of_days_gives_a_wide_range_and_says_so():
    short, long = (fit_to(SALES[first:], "2024-06-30", season="year") for first in ("2024", "2022"))
    assert sc.NoteKind.SHORT_HISTORY in kinds(short)
    assert np.ptp(short.total()) > 2 * np.ptp(long.total())


@pytest.mark.parametrize("between", [0, 20])
@pytest.mark.parametrize("moves", [False, True])
def test_a_payment_on_one_day_of_the_month(between, moves):
    due = [pd.offsets.BDay().rollback(day) if moves else day for day in DAYS[DAYS.day == 25]]
    values = shop.sales(pd.Series(1000.0 * DAYS.isin(due) + between, DAYS))["2023":]
    ahead = fit_to(values, "2024-05-15").periods(0.5)["q0.5"]
    assert ahead.idxmax() == ("2024-05-24" if moves else "2024-05-25")  # the 25th is a Saturday
    assert ahead.sum() == pytest.approx(1000 + 16 * between, rel=0.15)


def test_weekly_rows_follow_a_feast_into_another_week():
    expected = shop.plain() * np.where(shop.around(shop.EASTERS, range(-2, 2)), 0.2, 1)
    weeks = shop.sales(expected)["2021-01-04":"2024-03-17"].resample("W-MON", label="left", closed="left").sum()
    named, unnamed = (fit_to(weeks, "2024-03-17", holidays=place) for place in ("DE", None))
    easter_week = expected["2024-03-25":"2024-03-31"].sum()
    assert named.periods(0.5).loc["2024-03-25"].item() == pytest.approx(easter_week, rel=0.15)
    assert unnamed.periods(0.5).loc["2024-03-25"].item() > 1.3 * easter_week


@pytest.mark.parametrize("season", ["day", "week"])
def test_parts_of_days_get_holidays(season):
    hours = pd.date_range("2023-01-02", "2024-07-03 23:00", freq="3h")
    is_holiday = hours.normalize().isin(pd.to_datetime(list(holidays.US(years=[2023, 2024]))))
    calls = shop.sales(pd.Series((50 + 5 * hours.hour) * np.where(is_holiday, 0.3, 1), hours))
    ahead = fit_to(calls, "2024-07-03", season=season, holidays="US").periods(0.5)["q0.5"]
    assert ahead[:8].tolist() == pytest.approx(0.3 * (50 + 15 * np.arange(8)), rel=0.2)


def test_a_panel_gives_each_series_the_bits_that_it_gets_alone():
    recent = SALES["2023-03":"2024-05-15"]
    launched = recent * (recent.index > "2024")
    lumpy = recent * (np.random.default_rng(0).random(len(recent)) < 0.2)
    wide = pd.DataFrame({"a": recent, "b": launched, "c": lumpy, "d": recent - 300, "e": 0 * recent})
    long = wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    for options in ({"season": "month", "holidays": "US"}, {"every": "month"}):
        table = sc.forecast(long, "structural", **options).set_index("unique_id")
        for name, values in wide.items():
            fit = sc.fit("structural", sc.read(values, **options))
            assert table.loc[name, ["observed", "q0.1", "q0.5", "q0.9"]].tolist() == [fit.series.so_far, *fit.total()]


def test_a_fit_of_days_is_split_and_updated():
    fit = fit_to(SALES["2024-04":], "2024-05-15", holidays="US")
    parts = fit.components()
    assert parts[["trend", "seasonal", "irregular"]].sum(axis=1).tolist() == pytest.approx(parts["y"].tolist())
    assert parts["y"].iloc[-1] == pytest.approx(SALES["2024-05-09":"2024-05-15"].sum())
    longer = fit_to(SALES["2024-04":], "2024-05-16", holidays="US")
    assert fit.update(SALES["2024-05-16"]).total().tolist() == longer.total().tolist()


@settings(max_examples=25)
@given(
    st.integers(2, 450),
    st.sampled_from([1, 0.5, 0.05]),
    st.sampled_from([0, 0.3]),
    st.sampled_from([0, 0, -300]),
    st.sampled_from([None, "US", "IL"]),
)
def test_awkward_days_give_ordered_finite_quantiles(count, trading, missing, shift, place):
    rng = np.random.default_rng(count)
    values = (SALES[:count] + shift) * (rng.random(count) < trading)
    values.iloc[2:-1] = values.iloc[2:-1].where(rng.random(max(count - 3, 0)) >= missing)
    fit = fit_to(values, "2030", "structural", holidays=place, missing="unknown")
    found = fit.total([0.01, 0.5, 0.99]).to_numpy()
    assert np.isfinite(found).all()
    assert (np.diff(found) >= 0).all()
    assert shift or found[0] >= fit.series.so_far
