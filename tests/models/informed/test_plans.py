from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.data.plans import Plan
from seasoncast.inference.registry import REGISTRY
from seasoncast.models.informed import blending
from seasoncast.models.informed.assembly import owners_inputs
from seasoncast.models.informed.figures import coverage_of, planned_for
from seasoncast.models.informed.inputs import BIAS_FREEDOM
from seasoncast.models.informed.record import record_of
from seasoncast.models.informed.trust import Prior, TrustPosterior
from seasoncast.notes import NoteKind
from tests.accounts import MONTHS, SEEN, amounts, line, near
from tests.ledgers import suited_to
from tests.refusals import noted, refused

TRUTH = amounts()
TOTAL = TRUTH[-12:].sum()
AHEAD = np.arange(len(MONTHS)) >= SEEN


def row(plan=None, **options):
    asked = {} if plan is None else {"plan": "plan"}
    return sc.forecast(line(plan=plan), **asked, **options).iloc[0]


def width(found):
    return found["q0.9"] - found["q0.1"]


def series_with(plan):
    return sc.read(line(plan=plan), plan="plan")


# ---- What is learnt ----


@pytest.mark.parametrize("bias", [1, 1.2, 0.8])
def test_a_plan_that_has_always_been_right_is_followed_whatever_its_bias(bias):
    found = row(bias * near(TRUTH, 0.005))
    assert found["plan_weight"] > 0.9
    assert found["plan_bias"] == pytest.approx(1 / bias - 1, abs=0.01)
    assert found["q0.5"] == pytest.approx(TOTAL, abs=0.1 * width(row()))
    assert width(found) < 0.25 * width(row())


def test_a_good_record_carries_a_step_that_history_cannot_see():
    stepped = TRUTH * np.where(AHEAD, 1.5, 1)
    assert row(near(stepped, 0.005))["q0.5"] == pytest.approx(stepped[-12:].sum(), rel=0.01)


@pytest.mark.parametrize("has_record", [True, False])
def test_a_wild_plan_is_usually_passed_over(has_record):
    """Now and then six sums of noise look like a steady bias, so this is of several plans."""
    pasts = [near(np.full(len(TRUTH), 200.0), 0.6, seed) for seed in range(9)] if has_record else [np.nan]
    found = pd.DataFrame([row(np.where(AHEAD, 3 * TRUTH, past)) for past in pasts])
    assert found["plan_weight"].median() < 0.15
    assert found["q0.5"].median() == pytest.approx(row()["q0.5"], abs=0.1 * width(row()))


def test_a_far_plan_with_no_record_gets_a_caution():
    rows = sc.fit("auto", line(plan=np.where(AHEAD, 3 * TRUTH, np.nan)), plan="plan").tables.rows
    assert noted(rows["cautions"][0], NoteKind.PLAN_DISAGREES, "known")


def test_a_plan_with_no_figures_to_come_changes_nothing_and_says_so():
    fit = sc.fit("auto", line(plan=np.where(AHEAD, np.nan, near(TRUTH, 0.01))), plan="plan")
    assert fit.total().tolist() == row()[["q0.1", "q0.5", "q0.9"]].tolist()
    assert noted(fit.tables.rows["cautions"][0], NoteKind.PLAN_UNUSED)


def test_copies_of_the_actuals_are_no_record():
    to_come = np.where(AHEAD, 1.1 * TRUTH, np.nan)
    pd.testing.assert_series_equal(row(np.where(AHEAD, to_come, TRUTH)), row(to_come))
    assert np.isnan(sc.read(line(plan=TRUTH), plan="plan", as_of="2026-03").plan.values[:SEEN]).all()


@pytest.mark.parametrize("stale_months", [0, 1])
def test_nor_are_rounded_copies_though_the_last_be_still_to_overwrite(stale_months):
    large = 1000 * TRUTH
    is_forecast = np.arange(len(MONTHS)) >= SEEN - stale_months
    plan = sc.read(line(large, np.where(is_forecast, 1.1 * large, large).round(-3)), plan="plan").plan
    assert np.isnan(plan.values).tolist() == (~is_forecast).tolist()


def test_last_years_amounts_are_trusted_less_than_other_figures_with_their_sum():
    copied = np.where(AHEAD, 1.05 * np.roll(TRUTH, 12), np.nan)
    assert row(copied)["plan_weight"] < row(np.where(AHEAD, np.nanmean(copied), np.nan))["plan_weight"] / 3


def test_the_shape_is_believed_apart_from_the_total():
    by_third = pd.Series(near(TRUTH, 0.003)).groupby(
        np.maximum(np.arange(48) % 12 - 7, 0).astype(bool) + 2 * (np.arange(48) // 12)
    )
    flat = sc.fit("auto", line(plan=by_third.transform("mean")), plan="plan")
    assert flat.idata["posterior"]["plan_weight"].mean() > 0.9
    assert flat.idata["posterior"]["plan_shape_weight"].mean() < 0.4
    medians = flat.periods()["q0.5"]
    assert medians.iloc[-1] > 1.25 * medians.iloc[0]


@pytest.mark.parametrize("together", [False, True])
def test_a_line_with_no_record_learns_from_the_others(together):
    def weight(error):
        others = [
            line(amounts(seed), near(amounts(seed), error, seed)).assign(unique_id=str(seed)) for seed in range(1, 5)
        ]
        own = line(plan=np.where(AHEAD, TRUTH, np.nan)).assign(unique_id="new")
        return sc.forecast(pd.concat([*others, own]), plan="plan", together=together)["plan_weight"].iloc[-1]

    assert weight(0.005) > 0.8
    assert weight(0.8) < 0.3


def test_a_line_that_has_only_a_plan_is_forecast_at_it():
    new = line(np.full(len(MONTHS), np.nan), np.where(AHEAD, 50.0, np.nan)).assign(unique_id="new")
    table = sc.forecast(pd.concat([line(plan=np.nan).assign(unique_id="old"), new]), plan="plan", together=True)
    assert table["q0.5"].iloc[-1] == pytest.approx(200, rel=0.03)
    assert np.isnan(table["plan_weight"].iloc[1])


def test_a_cost_mirrors_its_twin():
    plan = near(TRUTH, 0.03)
    cost = sc.forecast(line(-TRUTH, -plan), plan="plan").iloc[0]
    assert -cost["q0.5"] == pytest.approx(row(plan)["q0.5"], abs=0.05 * width(cost))
    assert cost["plan_weight"] == pytest.approx(row(plan)["plan_weight"], abs=0.03)


# ---- Against raw values ----


def planned(figures):
    values = np.full(len(MONTHS), np.nan)
    values[list(figures)] = list(figures.values())
    series = sc.read(line())
    return planned_for(series, coverage_of(series, Plan("plan", values)), series.steps[:4])


@pytest.mark.parametrize("slot", [36, 47])
def test_one_figure_is_the_seasons_total(slot):
    assert planned({slot: 1500}).amounts.sum() == pytest.approx(1500 - TRUTH[36:SEEN].sum())


def test_one_figure_of_a_periods_size_is_that_periods():
    assert planned({47: 150}).amounts.tolist() == [0, 0, 0, 150]


@pytest.mark.parametrize("slots", [(36, 39, 42, 45), (38, 41, 44, 47)])
def test_a_quarters_figure_stands_for_its_months(slots):
    found = planned(dict(zip(slots, (250, 300, 330, 400), strict=True)))
    assert [found.amounts[0], found.amounts[1:].sum()] == pytest.approx([330 - TRUTH[42:44].sum(), 400])


def test_the_record_is_of_forecasts_that_saw_only_what_came_before():
    plan = near(TRUTH, 0.05)
    series = series_with(plan)
    cuts = [(8, 12), (12, 20), (20, 24), (24, 32), (32, 36), (36, 44)]
    for case, (first, after) in zip(record_of(series, series.plan).past, cuts, strict=True):
        assert (case.actual, case.planned) == pytest.approx((TRUTH[first:after].sum(), plan[first:after].sum()))
        earlier = sc.fit("auto", sc.read(line()[:first])).paths()[:, : after - first].sum(axis=1)
        assert case.history == pytest.approx(np.median(earlier), abs=0.2 * case.spread)  # 5 standard errors
        early = slice(first - first % 12, first)
        assert case.early_error == pytest.approx(
            TRUTH[early].sum() / plan[early].sum() - 1 if first % 12 else np.nan, nan_ok=True
        )


def test_the_posterior_of_trust_is_that_of_weighing_draws_from_its_prior():
    plan = owners_inputs(series_with(1.03 * near(TRUTH, 0.12))).plan
    rng = np.random.default_rng(0)
    size = 1_200_000
    trust = rng.normal(*plan.trust_prior, size)
    error = rng.lognormal(*plan.error_prior, size)
    bias = plan.bias_prior[0] + np.hypot(plan.bias_prior[1], plan.bias_ratio * error) * rng.standard_t(2, size)
    weight = np.sin(np.pi / 2 * trust.clip(0, 1)) ** 2
    likelihood = stats.t.pdf(
        plan.gap, 0.5 + 2.5 * np.sqrt(weight), bias * plan.gap_biased, np.hypot(plan.gap_spread, error)
    )
    record = plan.record
    for case in range(len(record.actual)):
        middle = (1 - weight) * record.history[case] + weight * (record.planned[case] + bias * record.biased[case])
        scale = np.hypot(
            (1 - weight) * record.spread[case], np.sqrt(weight) * np.hypot(error, 0.001) * record.size[case]
        )
        likelihood *= stats.t.pdf(record.actual[case], 3, middle, scale)
        gap = record.history[case] - record.planned[case]
        likelihood *= stats.t.pdf(
            gap, 3, bias * record.biased[case], np.hypot(record.spread[case], error * record.size[case])
        )
    likelihood /= likelihood.sum()

    drawn = TrustPosterior.of_sums(plan).draw(40_000, rng)
    error_of_a_chance = 0.5 * np.sqrt((likelihood**2).sum() + 1 / 40_000)
    assert error_of_a_chance < 0.005  # so that the test has power
    for ours, theirs in zip(drawn, (trust, error, bias), strict=True):
        for level in (0.1, 0.5, 0.9):
            assert likelihood[theirs <= np.quantile(ours, level)].sum() == pytest.approx(
                level, abs=4 * error_of_a_chance
            )


def test_the_blend_has_the_sum_of_one_weight_and_the_shape_of_the_other():
    plan = owners_inputs(series_with(np.where(AHEAD, 100.0, np.nan))).plan
    future = np.arange(10.0, 130, 10)
    half, full, none = (blending.Trust(np.array(trust), np.array(0.1), 0.05) for trust in (0.5, 1.0, 0.0))
    found = blending.with_plan(future, plan, half, none, np.array(2.0), np.zeros(12))
    total = 0.5 * 100 + 0.5 * 420 + np.sqrt(0.5) * 1.2 * 0.1 * 400 * 2
    assert found == pytest.approx([*(total * future[:4] / 100), *future[4:]])
    assert blending.with_plan(future, plan, none, full, np.array(2.0), np.zeros(12))[:4] == pytest.approx([25] * 4)


# ---- With each model ----


def informed(name):
    series = suited_to(name, sc.read(line(TRUTH.round())))
    usual = np.nanmean(series.values)
    known = sc.data.plans.Known("deal", int(series.steps[0]), usual, 0.9 * usual, 1.2 * usual, 0.6)
    past = near(np.nan_to_num(series.values), 0.1)
    return replace(series, plan=Plan("plan", np.r_[past, np.full(series.n_left, usual)]), known=(known,))


@pytest.mark.parametrize("name", REGISTRY)
def test_every_model_takes_a_plan_into_its_graph_or_refuses_it(name):
    series = informed(name)
    if name in ("power-law", "thinning"):
        with refused(NoteKind.CONFLICT, "model"):
            sc.fit(name, series)
        return
    built = REGISTRY[name].model().build(series)
    assert {"plan_record", "plan_gap"} <= {each.name for each in built.observed_RVs}
    fit = sc.fit(name, series)
    assert {each.name for each in built.free_RVs} <= set(fit.idata["posterior"].data_vars)


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("name", ["structural", "lumpy", "linear-bayes"])
def test_nuts_agrees_with_the_exact_posterior(name):
    check = sc.compare(sc.fit(name, informed(name)), sc.fit(name, informed(name), "nuts", seed=1))
    assert check.passed, check.text
    assert "plan_weight" in set(check.table["quantity"])


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize(
    "plan",
    [
        0.8 * TRUTH,
        near(TRUTH, 0.005),
        1.2 * near(TRUTH, 0.01),
        near(np.full(48, 100.0), 0.4),
        np.where(AHEAD, 3 * TRUTH, np.nan),
    ],
    ids=["exactly biased", "near perfect", "biased", "noise", "far with no record"],
)
def test_nuts_agrees_where_the_posterior_of_trust_is_sharp_or_long_tailed(plan):
    check = sc.compare(*(sc.fit("additive", series_with(plan), method, seed=1) for method in ("exact", "nuts")))
    assert check.passed, check.text


def test_compare_sees_a_plan_that_is_left_out_or_misread():
    plan = near(TRUTH, 0.05)
    exact = sc.fit("auto", series_with(plan), seed=1)
    assert sc.compare(exact, exact.idata).passed
    assert not sc.compare(exact, sc.fit("auto", series_with(plan * np.where(AHEAD, 1.03, 1)), seed=1).idata).passed


def test_a_plan_is_a_column_and_not_a_number():
    with refused(NoteKind.BAD_ARGUMENT, "priors"):
        sc.read(line(), plan="5m")


def test_the_prior_of_the_bias_is_student_t_far_into_its_tails():
    prior = Prior(0.3, 2.0, has_long_tails=True)
    oracle = stats.t(BIAS_FREEDOM, 0.3, 2.0)
    values = np.array([-1e6, -40, -1, 0.3, 5, 1e3])
    np.testing.assert_allclose(prior.cdf(values), oracle.cdf(values), rtol=1e-9)
    shares = np.array([0.01, 0.5, 0.9])
    levels = oracle.cdf(-40) + shares * (oracle.cdf(5) - oracle.cdf(-40))
    np.testing.assert_allclose(prior.within(np.array([-40.0, 5.0]), shares), oracle.ppf(levels), rtol=1e-7)


def test_lines_with_plans_get_the_same_figures_on_any_number_of_cores():
    rows = pd.concat(line(amounts(seed), near(amounts(seed), 0.05)).assign(unique_id=seed) for seed in range(3))
    one, several = (sc.forecast(rows, plan="plan", workers=count) for count in (1, 3))
    pd.testing.assert_frame_equal(several, one, check_exact=True)
