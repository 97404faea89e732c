"""How the default takes a ledger's lines: signs, timing, the choice of form, and their sums."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasoncast as sc
from tests.fits import assert_nuts_matches, round_trip
from tests.ledgers import deals, ledger, monthly, quarterly_invoice, sales, slipping_rent, slow_seller
from tests.refusals import noted

MAKERS = {
    sales: "smooth",
    slipping_rent: "timing",
    deals: "lumpy",
    slow_seller: "lumpy",
    quarterly_invoice: "scheduled",
}
FORMS = {
    "Sales": "smooth",
    "Fees": "smooth",
    "Deals": "lumpy",
    "Spares": "lumpy",
    "Licence": "scheduled",
    "Rent": "timing",
}


def net_flow(seed):
    return np.random.default_rng(seed).normal(300, 2000, 42)


def total_of(values, **keywords):
    return sc.fit("auto", monthly(values), **keywords).total().to_numpy()


@pytest.mark.parametrize(("make", "form"), MAKERS.items())
def test_each_line_is_taken_in_its_form_and_the_summary_says_so(make, form):
    fit = sc.fit("auto", monthly(make()))
    assert fit.totals()["form"].item() == form
    assert ("\nForm " in fit.summary()) == (form != "smooth")


@pytest.mark.parametrize("form", ["smooth", "timing", "lumpy", "scheduled"])
def test_the_user_can_choose_the_form(form):
    assert sc.fit("auto", monthly(quarterly_invoice()), form=form).totals()["form"].item() == form


@given(st.sampled_from([*MAKERS, net_flow]), st.integers(0, 1000), st.integers(14, 42))
def test_negating_a_line_negates_its_forecast(make, seed, length):
    values = make(seed)[:length]
    assert total_of(-values).tolist() == (-total_of(values)[::-1]).tolist()


@settings(max_examples=20)
@given(st.integers(0, 1000), st.sampled_from([1, 8, 12, 18, 25, 28, 36, 37, 38, 39, 40]), st.floats(0.3, 1))
def test_moving_an_amount_on_a_line_that_has_slipped_barely_moves_the_total(seed, month, share):
    values = slipping_rent(seed)
    moved = values.copy()
    moved[month : month + 2] += share * values[month] * np.array([-1, 1])
    assert total_of(moved) == pytest.approx(total_of(values), rel=0.01)


def test_rent_that_was_skipped_and_then_doubled_lands_at_a_years_rent():
    values = np.r_[np.full(40, 2500), 0, 5000]
    fit = sc.fit("auto", monthly(values))
    assert fit.total().tolist() == pytest.approx([30_000] * 3, rel=0.02)
    assert noted(fit.cautions, sc.NoteKind.SLIPPED)


def test_a_run_of_late_payments_up_to_now_is_not_taken_for_early_ones():
    rent = slipping_rent(slips=(2, 34, 36, 38, 40))
    assert sc.fit("auto", monthly(rent)).total(0.5).item() == pytest.approx(30_000, rel=0.02)


def test_a_stable_total_is_forecast_as_such_however_its_shares_fall():
    rng = np.random.default_rng(0)
    years = 100_000 * rng.lognormal(0, 0.03, (20, 4, 1)) * rng.dirichlet([0.3] * 12, (20, 4))
    medians = [sc.fit("auto", monthly(each.ravel()[:42])).total(0.5).item() for each in years]
    assert np.median(np.abs(medians / years[:, -1].sum(axis=1) - 1)) < 0.06  # a run rate would miss by 0.4


def test_a_posting_and_its_reversal_leave_the_forecast_alone():
    reversed_posting = sales() + 150_000 * np.diff(np.arange(43) == 39, n=1) * np.where(np.arange(42) == 38, 1, -1)
    assert total_of(reversed_posting) == pytest.approx(total_of(sales()), rel=0.03)


def test_a_peak_that_was_seen_once_is_not_ruled_out():
    values = 1000 * np.random.default_rng(0).lognormal(0, 0.04, 20)
    values[11] *= 6
    assert sc.fit("auto", monthly(values)).periods(0.9)["q0.9"].iloc[-1] > 4000


def test_months_with_three_paydays_are_forecast_so():
    paydays = pd.Series(1, pd.date_range("2023-01-06", "2026-12-31", freq="14D")).resample("MS").sum()
    payroll = 50_000 * paydays * np.random.default_rng(0).lognormal(0, 0.01, 48)
    ahead = sc.fit("auto", payroll[:42]).periods(0.5)["q0.5"]
    assert ahead.to_numpy() == pytest.approx(50_000 * paydays[42:].to_numpy(), rel=0.04)


@pytest.fixture(scope="module")
def together():
    return sc.fit("auto", ledger(), by="line", together=True, seed=1)


def test_lines_keep_their_forms_in_a_panel_and_in_its_file(together, tmp_path):
    together.save(tmp_path / "ledger.nc")
    for fit in (together, sc.load(tmp_path / "ledger.nc")):
        assert fit.totals().set_index("unique_id")["form"].to_dict() == FORMS | {"All": ""}
    assert not (together["Spares"].paths() % 1).any()


def test_a_negated_panel_has_the_negated_forecast(together):
    negated = sc.fit("auto", ledger().assign(y=lambda rows: -rows["y"]), by="line", together=True, seed=1)
    ranges = [fit.totals()[["q0.1", "q0.5", "q0.9"]].to_numpy() for fit in (together, negated)]
    assert -ranges[1][:, ::-1] == pytest.approx(ranges[0], rel=1e-6)


def catalogue(seed, count=150):
    """Slow sellers with steady rates: 30 months of them, and the mean of their sum over the next six."""
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(-0.8, 0.8, count)
    wide = pd.DataFrame(rng.poisson(rng.gamma(rates, 1, (30, count))), pd.date_range("2024", periods=30, freq="MS"))
    return wide.rename_axis(index="ds", columns="item").stack().rename("y").reset_index(), 6 * rates.sum()


def test_errors_do_not_pile_up_over_many_slow_sellers():
    frame, expected = catalogue(0)
    whole = sc.forecast(frame, by="item", together=True).iloc[0]
    # The rate of their sum is known to 3%, from 2,800 sales.
    assert whole["expected"] - whole["observed"] == pytest.approx(expected, rel=0.12)
    assert whole["q0.1"] < whole["observed"] + expected < whole["q0.9"]


def test_a_slow_seller_that_has_not_sold_yet_borrows_a_rate():
    frame, _ = catalogue(1, count=40)
    frame.loc[frame["item"] == 0, "y"] = 0
    row = sc.forecast(frame, by="item", together=True).set_index("unique_id").loc["0"]
    assert row["expected"] > 0
    assert 0.5 < row["nothing_more"] < 0.99


def test_a_timing_fit_is_saved_whole():
    assert round_trip(sc.fit("auto", monthly(slipping_rent()), seed=1)).totals()["form"].item() == "timing"


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("values", [slipping_rent(), -sales(), net_flow(1)], ids=["timing", "a cost", "a net flow"])
def test_nuts_agrees_with_the_exact_posterior(values):
    assert_nuts_matches(sc.Structural(), monthly(values))


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_agrees_on_a_panel_of_every_form(together):
    check = sc.compare(together, sc.fit("auto", ledger(), "nuts", by="line", together=True, seed=1))
    assert check.passed, check.text


def test_a_week_far_above_its_mean_does_not_throw_the_shared_path_off():
    rng = np.random.default_rng(0)
    days = pd.date_range("2025-01-05", "2026-03-10", name="ds")
    values = (rng.random((len(days), 20)) < 0.2) * rng.lognormal(6, 1, (len(days), 20))
    values[[0, 200]] = rng.lognormal(11, 1, (2, 20))
    lines = pd.DataFrame(values, days).rename_axis(columns="line").stack().rename("y").reset_index()
    whole = sc.forecast(lines, by="line", together=True, season="month", quantiles=[0.5]).iloc[0]
    usual_rest = 21 * values[250:].sum(axis=1).mean()
    assert 0.5 < (whole["q0.5"] - whole["observed"]) / usual_rest < 3
