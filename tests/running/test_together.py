import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.pooling.exact import solving
from seasoncast.notes import NoteKind
from tests.companies import KEYS, daily, monthly, with_store
from tests.refusals import refused

FIGURES = ["observed", "q0.1", "q0.5", "q0.9", "expected"]


@pytest.fixture(scope="module")
def frame():
    return monthly()


@pytest.fixture(scope="module")
def fit(frame):
    return sc.fit("auto", frame, by=KEYS, together=True)


def width(fit):
    low, high = fit.total([0.1, 0.9])
    return high - low


def alone(frame):
    return sc.fit("auto", frame.groupby("ds", as_index=False)["y"].sum())


def test_draws_and_expected_values_add_up(fit):
    predictions = fit.idata["predictions"]
    assert predictions["future"].dims == ("chain", "draw", "series", "step")
    assert np.allclose(predictions["total"].sum("series"), predictions["sum_total"].sel(sum="All"))
    assert np.allclose(predictions["total"] - predictions["future"].sum("step"), fit.panel.so_far)
    by_level = fit.totals().groupby("level")["expected"].sum()
    assert by_level.to_numpy() == pytest.approx(fit["All"].expected)


def test_the_table_is_the_fits_whatever_the_order_of_the_rows(fit, frame):
    table = sc.forecast(frame.sample(frac=1, random_state=0), by=KEYS, together=True, workers=1)
    expected = fit.totals().set_index("unique_id")[FIGURES]
    pd.testing.assert_frame_equal(table.set_index("unique_id").loc[expected.index, FIGURES], expected)


def test_any_sum_or_difference_comes_from_the_same_draws(fit):
    draws = fit.idata["predictions"]["sum_total"]
    is_ahead = draws.sel(sum="R1") >= draws.sel(sum="R2")
    assert fit.difference("R1", "R2").chance(0) == pytest.approx(is_ahead.mean().item())
    assert fit.sum("R0", "R0 / S00", "R1").expected == pytest.approx((fit["All"] - fit["R2"]).expected)
    assert fit.sum(region=["R0", "R1"], store="S10").total().equals(fit["R1", "S10"].total())
    assert "R9" not in fit


def test_shared_shocks_widen_the_sum():
    predictions = sc.fit("auto", monthly(shock=0.08), by=KEYS).idata["predictions"]
    if_independent = np.sqrt(predictions["total"].var(["chain", "draw"]).sum())
    assert predictions["sum_total"].sel(sum="All").std() > 2 * if_independent


def test_a_newcomer_borrows_its_neighbours_pattern():
    whole = monthly(months=36)
    truth = whole.query("store == 'S00'")["y"].to_numpy()[-6:]
    known = whole[(whole["ds"] < "2025-07") & ((whole["store"] != "S00") | (whole["ds"] >= "2025-04"))]
    together = sc.fit("auto", known, by=KEYS)["R0 / S00"]
    by_itself = alone(known.query("store == 'S00'"))
    misses = [np.abs(each.periods()["q0.5"] - truth).mean() for each in (together, by_itself)]
    assert misses[0] < misses[1] / 2
    assert width(together) < width(by_itself) / 2


def test_a_line_that_is_unlike_the_others_keeps_its_own_forecast(frame):
    mixed = with_store(frame, 1000 + np.random.default_rng(1).normal(0, 30, 30))
    together = sc.fit("auto", mixed, by=KEYS)["R0 / X"]
    by_itself = alone(mixed.query("store == 'X'"))
    assert together.total().to_numpy() == pytest.approx(by_itself.total().to_numpy(), abs=0.1 * width(by_itself))


def test_costs_zeros_constants_counts_gaps_and_late_series(frame):
    rng = np.random.default_rng(2)
    sales = frame.query("store == 'S00'")["y"].to_numpy()
    lines = {"cost": -0.6 * sales * rng.lognormal(0, 0.02, 30), "none": np.zeros(30), "rent": np.full(30, -500.0)}
    lines |= {"rare": rng.poisson(0.4, 30), "ended": np.r_[sales[:16] * rng.lognormal(0, 0.1, 16), np.zeros(14)]}
    for name, values in lines.items():
        frame = with_store(frame, values, name)
    is_missing = (frame["store"] == "S10") & frame["ds"].isin(pd.to_datetime(["2024-03", "2025-02", "2025-06"]))
    fit = sc.fit("auto", frame[~is_missing], by=KEYS)

    assert fit["R0 / cost"].expected == pytest.approx(-0.6 * fit["R0 / S00"].expected, rel=0.03)
    assert fit["R0 / none"].total().tolist() == [0, 0, 0]
    assert fit["R0 / rent"].total().tolist() == [-6000] * 3
    assert fit["R0 / ended"].total().tolist() == [0, 0, 0]
    assert not (fit["R0 / rare"].paths() % 1).any()
    late = fit["R1 / S10"].periods()["q0.5"]
    assert late[["2025-02", "2025-06"]].to_numpy() == pytest.approx(frame["y"][is_missing][1:], rel=0.12)
    assert fit["All"].expected == pytest.approx(sum(fit[name].expected for name in fit.panel.ids))
    assert fit["R1"].plot().axes


def test_a_shift_in_level_that_all_share_is_one_shock(frame):
    fallen = frame.assign(y=np.where(frame["ds"] >= "2025-03", 0.7, 1) * frame["y"])
    assert width(sc.fit("auto", fallen, by=KEYS)["All"]) < 1.5 * width(alone(fallen))


def test_a_december_that_was_seen_once_is_no_shock():
    frame = monthly(months=18)
    frame["y"] *= np.where(frame["ds"].dt.month == 12, 1.8, 1)
    december = sc.fit("auto", frame, by=KEYS)["All"].periods().loc["2024-12", "q0.5"]
    assert december == pytest.approx(frame["y"][frame["ds"] == "2023-12"].sum(), rel=0.12)


def test_a_belief_about_one_sum_flows_to_the_rest(fit):
    low, high = fit["R0"].total([0.7, 0.99])
    believed = sc.fit(sc.Hierarchical(priors={"total:R0": sc.Belief(low, high)}), fit.panel)
    # Importance weights on the draws without the belief are an independent answer.
    draws = fit.idata["predictions"]["sum_total"]
    weights = np.exp(believed.model.priors["total:R0"].log_density(draws.sel(sum="R0").to_numpy()))
    other = draws.sel(sum="R1").to_numpy()
    error = other.std() * np.sqrt((weights**2).sum() / weights.sum() ** 2 + 1 / other.size)
    assert believed["R1"].expected == pytest.approx(np.average(other, weights=weights), abs=4 * error)
    assert believed["R1"].expected > fit["R1"].expected + 4 * error


def test_a_new_store_takes_its_holidays_and_its_promotion_from_the_others():
    frame = daily(days=690)
    sales = pd.DataFrame({"event": "sale", "start": ["2024-03-04", "2024-09-09", "2025-11-24"]})
    sales["end"] = (pd.to_datetime(sales["start"]) + pd.Timedelta(days=2)).astype(str)
    frame["y"] *= np.where(
        frame["ds"].isin([day for _, row in sales.iterrows() for day in pd.date_range(*row[1:])]), 1.5, 1
    )
    frame = frame[(frame["store"] != "S0") | (frame["ds"] >= "2025-10-20")]
    effects = sc.fit("auto", frame, by="store", season="month", holidays="US", events=sales)["S0"].effects()["q0.5"]
    assert effects["Thanksgiving Day"] == pytest.approx(np.expm1(-0.4), abs=0.1)
    assert effects["sale"] == pytest.approx(0.5, abs=0.15)


def test_a_large_panel_is_solved_in_passes_alike_on_dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    frame = monthly(regions=12, stores=4)
    in_memory = sc.forecast(frame, by=KEYS, together=True)
    monkeypatch.setattr(solving, "JOB_SIZE", 4)
    in_passes = sc.forecast(frame, by=KEYS, together=True)
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        pd.testing.assert_frame_equal(sc.forecast(frame, by=KEYS, together=True, client=client), in_passes)
    moved = (in_passes["q0.5"] - in_memory["q0.5"]) / (in_memory["q0.9"] - in_memory["q0.1"])
    assert moved.abs().max() < 0.2


def test_a_saved_fit_opens_with_its_figures(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = sc.load(tmp_path / "fit.nc")
    assert again.totals().equals(fit.totals())
    assert again["R1 / S10"].summary() == fit["R1 / S10"].summary()
    assert len(again.plot().axes) == 3


def test_a_backtest_scores_each_level(frame):
    check = sc.backtest(frame, ["auto", "structural"], cuts=2, by=KEYS, together=True)
    table = check.table.set_index(["level", "model"])
    assert table.xs("hierarchical", level="model")["forecasts"].to_dict() == {
        "All": 2,
        "region": 6,
        "region / store": 24,
    }
    whole = check.details.query("unique_id == 'All' and model == 'hierarchical'")
    total = frame["y"][frame["ds"].dt.year == 2024].sum()
    assert table.loc[("All", "hierarchical"), "error"] == pytest.approx(100 * (whole["q0.5"] / total - 1).abs().mean())
    assert len(check.plot().axes) == 3


@pytest.mark.parametrize(
    ("asked", "kind", "facts"),
    [
        ({"model": "additive"}, NoteKind.CONFLICT, {"model": "additive"}),
        ({"priors": {"total:R9": "1 to 2"}}, NoteKind.UNKNOWN_NAME, {"name": "R9"}),
        ({"priors": {"total:R0": "1 to 2"}}, NoteKind.BELIEF_DISAGREES, {}),
        ({"priors": {"pattern_sd": "0.1 to 0.2"}}, NoteKind.NEEDS_NUTS, {"prior": "pattern_sd"}),
        ({"priors": {"event:sale": "10% to 20%"}}, NoteKind.UNKNOWN_NAME, {"what": "event or driver"}),
        ({"options": {"linearise": False}}, NoteKind.NEEDS_NUTS, {}),
    ],
)
def test_what_cannot_apply_is_refused(frame, asked, kind, facts):
    with refused(kind, **facts):
        sc.forecast(frame, by=KEYS, together=True, **asked)
