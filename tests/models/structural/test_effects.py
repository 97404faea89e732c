"""The user's events and drivers, against planted effects."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.effects import multiplier_draws
from tests.fits import assert_nuts_matches, round_trip
from tests.models.structural import shop
from tests.models.structural.dense import REGIMES
from tests.models.structural.shop import fit_to, kinds, rest_of
from tests.refusals import noted, refused

FIRSTS = pd.to_datetime(["2023-02-07", "2023-06-15", "2023-10-02", "2024-01-19", "2024-03-11", "2024-05-22"])
SALES_DAYS = pd.DataFrame({"event": "sale", "start": FIRSTS, "end": FIRSTS + pd.Timedelta(days=4)})
EXPECTED = shop.plain() * np.where(shop.around(FIRSTS, range(5)), 1.4, 1)
SALES = shop.sales(EXPECTED)["2023":]
NEEDS_NUTS = sc.NoteKind.NEEDS_NUTS
SURELY = [0.0001, 0.9999]

MONTHS = pd.date_range("2022-01", periods=36, freq="MS")
PLAIN_MONTHS = pd.Series(500 * (1 + 0.2 * np.sin(2 * np.pi * MONTHS.month / 12)), MONTHS)
PRICE = np.random.default_rng(1).lognormal(2, 0.1, 36)


def monthly(factor, seen=30, **columns):
    values = PLAIN_MONTHS * factor * np.random.default_rng(0).lognormal(0, 0.02, 36)
    return pd.DataFrame({"month": MONTHS, "sales": np.where(np.arange(36) < seen, values, np.nan), **columns})


def assert_holds(fit, name, planted, width):
    low, high = fit.effects(SURELY).loc[name].iloc[-2:]
    assert low < planted < high < low + width


def test_an_event_on_days_is_found_and_carried_to_its_next_dates():
    fit = fit_to(SALES, "2024-05-20", events=SALES_DAYS, holidays="US")
    assert_holds(fit, "sale", 0.4, width=0.25)
    # The event is from the second to the sixth of the days to come.
    ratios = fit.periods(0.5)["q0.5"].to_numpy() / shop.plain()["2024-05-21":"2024-05-31"].to_numpy()
    assert ratios[1:6].mean() / np.delete(ratios, range(1, 6)).mean() == pytest.approx(1.4, rel=0.05)


def test_a_fit_of_days_with_an_event_and_a_driver_is_saved_with_all_its_variables():
    days = SALES["2024-03":"2024-05"]
    price = np.random.default_rng(1).lognormal(2, 0.1, len(days))
    frame = pd.DataFrame({"ds": days.index, "y": days.where(days.index <= "2024-05-20").to_numpy(), "price": price})
    series = sc.read(frame, season="month", events=SALES_DAYS, drivers="price", holidays="US")
    fit = round_trip(sc.fit(sc.Structural(regimes=REGIMES), series, seed=1))
    assert "sale" in fit.summary()
    assert fit.idata["posterior"]["effect"].coords["effect_label"].to_numpy().tolist() == ["sale", "price"]
    assert {"trend", "seasonal", "weekday", "day_of_month", "holiday"} <= set(fit.idata["posterior"].data_vars)


def test_one_wild_day_in_an_event_is_set_aside_and_a_peak_in_each_of_its_runs_is_not():
    def lift(days):
        fit = fit_to(SALES * np.where(SALES.index.isin(days), 4, 1), "2024-05-20", events=SALES_DAYS)
        return 1 + fit.effects().loc["sale", "q0.5"]

    # With 25 days of the event on record, its standard error is about 2.5%. The peaks' days are noisier.
    assert lift(FIRSTS[:1]) == pytest.approx(1.4, rel=0.075)
    assert lift(FIRSTS) > 1.4 * 1.25


def test_an_event_in_monthly_rows_counts_for_the_share_of_the_month_that_it_covers():
    events = {
        "event": "fair",
        "start": ["2022-04-01", "2023-06-01", "2024-09-11"],
        "end": ["2022-04-30", "2023-06-15", "2024-09-20"],
    }
    factor = np.ones(36)
    factor[[3, 17, 32]] = [1.9, 1 + 0.9 / 2, 1 + 0.9 / 3]
    fit = sc.fit("auto", sc.read(monthly(factor), events=pd.DataFrame(events)))
    assert_holds(fit, "fair", 0.9, width=0.7)
    assert fit.periods(0.5)["q0.5"].tolist() == pytest.approx((PLAIN_MONTHS * factor)[30:].tolist(), rel=0.05)


def test_an_event_multiplies_only_its_own_days_of_a_period_and_a_driver_all_of_them():
    lift, elasticity, price_ratio = 3.0, -2.0, 1.1
    days = np.where(np.arange(30) < 10, lift, 1) * price_ratio**elasticity
    amounts = np.array([[10 / 30, np.log(price_ratio)]])
    draws = multiplier_draws(amounts, np.array([True, False]), np.array([[np.log(lift), elasticity]]))
    assert draws.item() == pytest.approx(days.mean())


def test_a_positive_driver_has_an_elasticity_and_any_other_a_slope():
    is_on = np.arange(36) % 5 == 2
    factor = (PRICE / 7) ** -1.5 * np.where(is_on, 1.3, 1)
    series = sc.read(monthly(factor, price=PRICE, advert=1 * is_on), drivers=["price", "advert"])
    fit = sc.fit("auto", series)
    assert fit.effects()["per"].tolist() == ["for 10% more", "for 1 more"]
    assert_holds(fit, "price", 1.1**-1.5 - 1, width=0.06)
    assert_holds(fit, "advert", 0.3, width=0.2)
    assert rest_of(fit) == pytest.approx((PLAIN_MONTHS * factor)[30:].sum(), rel=0.04)


def test_a_driver_must_be_known_for_the_periods_to_come():
    with refused(sc.NoteKind.MISSING, driver="price", period="2024-11", count=2):
        sc.fit("auto", sc.read(monthly(1, price=PRICE)[:34], drivers="price"))


def test_a_first_event_takes_a_belief_and_without_one_only_widens_the_range():
    launch = pd.DataFrame({"event": ["launch"], "start": "2024-05-25", "end": "2024-05-27"})
    plain = shop.sales(shop.plain())["2023":]
    unstated = fit_to(plain, "2024-05-20", events=launch)
    assert unstated.cautions == noted(unstated.cautions, sc.NoteKind.UNKNOWN_EFFECT, "priors", name="launch")
    assert unstated.cautions[0].options == {"priors": [{"event:launch": "10% to 30%"}]}
    assert np.ptp(unstated.total()) > 2 * np.ptp(fit_to(plain, "2024-05-20").total())

    stated = fit_to(plain, "2024-05-20", sc.Structural(priors={"event:launch": "50% to 90%"}), events=launch)
    assert stated.effects().loc["launch", ["q0.1", "q0.9"]].tolist() == pytest.approx([0.5, 0.9], abs=0.01)
    assert not kinds(stated)
    lift = stated.periods(0.5)["q0.5"] / unstated.periods(0.5)["q0.5"]
    assert lift.tolist() == pytest.approx([1] * 4 + [np.sqrt(1.5 * 1.9)] * 3 + [1] * 4, rel=0.03)


def test_closures_are_zero_ahead_and_say_nothing_of_the_level():
    closures = pd.DataFrame({"event": "closed", "start": ["2024-05-06", "2024-05-27"], "end": ["2024-05-20", None]})
    values = shop.sales(shop.plain())["2023":]
    values["2024-05-06":"2024-05-20"] = 0
    fit = fit_to(values, "2024-05-20", events=closures)
    assert fit.periods().loc["2024-05-27"].tolist() == [0, 0, 0]
    assert rest_of(fit) == pytest.approx(shop.plain()["2024-05-21":"2024-05-31"].drop("2024-05-27").sum(), rel=0.06)


@pytest.mark.parametrize(
    ("model", "kind", "facts"),
    [
        (sc.Structural(priors={"event:sael": "10% to 20%"}), sc.NoteKind.UNKNOWN_NAME, {"nearest": "event:sale"}),
        (sc.Structural(priors={"holiday_sd": "0.1 to 0.2"}), NEEDS_NUTS, {"prior": "holiday_sd"}),
        (sc.Structural(priors={"event:sale": "StudentT(nu=3, mu=0, sigma=1)"}), NEEDS_NUTS, {"prior": "event:sale"}),
        (sc.Structural(linearise=False), NEEDS_NUTS, {"linearise": False}),
    ],
)
def test_what_the_exact_method_cannot_follow_is_refused(model, kind, facts):
    with refused(kind, **facts):
        fit_to(SALES["2024":], "2024-05-20", model, events=SALES_DAYS, holidays="US")


def test_another_model_says_that_it_ignores_them():
    series = sc.read(monthly(1, price=PRICE), drivers="price")
    assert sc.NoteKind.CALENDAR_IGNORED in kinds(sc.fit("additive", series))


def short_days():
    return sc.read(SALES["2024":"2024-05-20"], season="month", events=SALES_DAYS, holidays="US")


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_on_days():
    check = assert_nuts_matches("structural", short_days())
    compared = {name.partition("[")[0] for name in check.table["quantity"]}
    assert {"trend", "seasonal", "weekday", "holiday", "effect"} <= compared


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_with_a_driver():
    assert_nuts_matches("structural", sc.read(monthly((PRICE / 7) ** -1.5, price=PRICE), drivers="price"))


@pytest.mark.study
@pytest.mark.nuts
def test_with_nothing_plugged_in_or_linear_the_answer_is_nearly_the_same():
    priors = {"day_noise": "0.03 to 0.3", "weekday_sd": "0.1 to 0.6", "event:sale": "StudentT(nu=4, mu=0, sigma=0.5)"}
    full = sc.fit(sc.Structural(linearise=False, priors=priors), short_days(), "nuts", seed=1)
    exact = sc.fit("structural", short_days())
    assert full.converged
    assert full.total().tolist() == pytest.approx(exact.total().tolist(), abs=np.ptp(exact.total()) / 8)
    assert full.effects().loc["sale", "q0.5"] == pytest.approx(exact.effects().loc["sale", "q0.5"], abs=0.02)
    assert full.idata["posterior"]["day_noise"].mean() == pytest.approx(shop.NOISE, rel=0.25)
