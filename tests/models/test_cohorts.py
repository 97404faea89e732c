"""The cohort model against oracles that start from raw values, and against its own graph."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import stats

import seasoncast as sc
from seasoncast.models.cohorts.flows import flows_of
from seasoncast.models.cohorts.gaussian import Bases, CellDesign, FactorPosterior, NormalPriors
from seasoncast.notes import NoteKind
from tests.refusals import noted, refused
from tests.two_dates import appeals, claims, known_claims, reports, square

DRAWS = 4000
FLAT = {"size_own": 100, "curve_rough": 100, "others": 0}


def test_with_a_known_curve_it_is_olivers_negative_binomial():
    shares = np.array([0.05, 0.15, 0.3, 0.1, 0.25, 0.15])
    for counts, shape, rate in [([4, 19, 27], 25, 0.25), ([0, 1], 3, 0.2), ([70, 260, 400, 150], 750, 0.5)]:
        rows = pd.DataFrame({"day": "Thursday", "ds": pd.date_range("2026-03-01", periods=len(counts)), "y": counts})
        prior = {"cohort_total": f"Gamma({shape}, {rate})"}
        fit = sc.fit(sc.Cohorts(curve=shares, dispersion=1, priors=prior), rows, cohort="day", closes="6 days")

        # Oliver (1987), section 4: NegBin(M + n, 1 - (1 - p)(1 - F)).
        remainder = stats.nbinom(shape + sum(counts), 1 - (1 - rate / (1 + rate)) * shares[len(counts) :].sum())
        points = remainder.ppf(np.linspace(0.01, 0.99, 50))
        gap = np.abs(fit.cdf(sum(counts) + points) - remainder.cdf(points)).max()
        assert gap < stats.kstwo(DRAWS).isf(0.001)


def chain_ladder_reserves(paid):
    count = len(paid)
    running = paid.cumsum(axis=1)
    factors = [running[: count - age, age].sum() / running[: count - age, age - 1].sum() for age in range(1, count)]
    return np.array([running[year, -1 - year] * (np.prod(factors[count - 1 - year :]) - 1) for year in range(count)])


@pytest.mark.parametrize("seed", range(3))
def test_with_flat_priors_its_mean_and_its_error_are_the_chain_ladders(seed):
    paid, _ = square(seed)
    log = sc.read(known_claims(seed).drop(columns="premium"), cohort="cohort")
    model = sc.Cohorts(dispersion=40, scales=FLAT)
    reserves = chain_ladder_reserves(paid)

    (flow,) = flows_of(log.triangle(), model)
    at_mode = (flow.expansion.point.means * flow.layout.cells.is_to_come).sum(axis=1)
    assert at_mode == pytest.approx(reserves, rel=2e-3)
    fit = sc.fit(model, log)
    rests = fit.paths().to_numpy()[:, 0]
    assert (np.abs(rests.mean(axis=0) - reserves[1:]) < 4 * rests.std(axis=0) / np.sqrt(DRAWS)).all()
    assert fit.classical["chain ladder"] == pytest.approx(fit.series.so_far + reserves.sum(), rel=1e-6)

    # England and Verrall's prediction error, from a Poisson regression on the year and the age.
    year, age = np.indices(paid.shape).reshape(2, -1)
    design = np.c_[np.eye(10)[year], np.eye(10)[age][:, 1:]]
    is_seen = year + age < 10
    regression = sm.GLM(paid.ravel()[is_seen], design[is_seen], sm.families.Poisson()).fit(scale=40.0)
    means = regression.predict(design[~is_seen])
    gradient = means @ design[~is_seen]
    error = np.sqrt(40 * means.sum() + gradient @ regression.cov_params() @ gradient)
    assert rests.sum(axis=1).std() == pytest.approx(error, rel=4 / np.sqrt(2 * DRAWS))


def test_the_gaussian_posterior_is_that_of_one_dense_regression():
    rng = np.random.default_rng(0)
    cohorts, cells, factors, features = 5, 4, 2, 3
    bases = Bases([rng.normal(size=(cohorts, size)) for size in (3, 2)], rng.normal(size=(features, 4)))
    design = CellDesign(rng.normal(size=(cohorts, cells, factors)), rng.normal(size=(cohorts, cells, features)))
    priors = NormalPriors(
        rng.uniform(1, 3, 9), rng.normal(size=(cohorts, factors)), rng.uniform(1, 3, (cohorts, factors))
    )
    y = rng.normal(size=(cohorts, cells))
    weights = rng.uniform(1, 3, y.shape) * (rng.random(y.shape) < 0.7)
    posterior = FactorPosterior(design, y, weights, bases, priors)

    def mean_of(unknowns):
        own = unknowns[9:].reshape(cohorts, factors)
        shared = np.c_[bases.of_factors[0] @ unknowns[:3], bases.of_factors[1] @ unknowns[3:5]]
        by_features = design.on_features @ bases.of_features @ unknowns[5:9]
        return (np.einsum("caf,cf->ca", design.on_factors, shared + own) + by_features).ravel()

    dense = np.column_stack([mean_of(unit) for unit in np.eye(9 + cohorts * factors)])
    precision = np.r_[priors.precision, priors.own_precision.ravel()]
    covariance = np.linalg.inv(dense.T * weights.ravel() @ dense + np.diag(precision))
    mean = covariance @ (dense.T @ (weights * y).ravel() + precision * np.r_[np.zeros(9), priors.own_mean.ravel()])
    assert np.r_[posterior.coefficients, posterior.own.ravel()] == pytest.approx(mean)
    assert posterior.own_variances().ravel() == pytest.approx(np.diag(covariance)[9:])
    assert posterior.variances(design).ravel() == pytest.approx(np.diag(dense @ covariance @ dense.T))


def test_the_ranges_hold_on_simulated_claims():
    is_inside = []
    for seed in range(60):
        rows = claims(seed, count=6)
        table = sc.forecast(rows, cohort="cohort", exposure="premium", as_of="2016-12-31")
        total = rows.loc[rows["cohort"].dt.year > 2011, "y"].sum()
        is_inside.append(table["q0.1"][0] <= total <= table["q0.9"][0])
    assert stats.binomtest(int(sum(is_inside)), 60, 0.8, alternative="less").pvalue > 0.001
    assert sum(is_inside) < 60


def test_it_learns_that_nothing_is_reported_on_sundays():
    rows = reports(days=68, closed_on=6)
    periods = sc.fit("auto", rows, cohort="cohort", as_of="2026-03-13").periods().set_index("period")
    assert periods.loc["2026-03-15", "expected"] < 0.05 * periods.loc["2026-03-16", "expected"]


def test_it_learns_a_deadlines_rush_from_runs_of_other_lengths():
    rows = appeals()
    last = rows[rows["appeal"] == "Appeal 7"]
    reading = {"cohort": "appeal", "opens": "opens", "closes": "closes", "exposure": "letters"}
    fit = sc.fit("auto", rows, as_of=last["ds"].iloc[19], **reading)
    low, high = fit.total([0.025, 0.975])
    assert low < last["y"].sum() < high < 1.5 * low
    by_day = fit.periods()["expected"].to_numpy()
    assert by_day[-3:].mean() > 2.5 * by_day[:10].mean()


def test_a_cohort_that_has_not_begun_follows_its_exposure():
    rows = known_claims()
    coming = pd.DataFrame({"cohort": pd.to_datetime(["2021-01-01"]), "premium": [3 * rows["premium"].max()]})
    table = sc.forecast(pd.concat([rows, coming]), cohort="cohort", exposure="premium").set_index("cohort")
    assert table.loc["2021-01-01", "observed"] == 0
    assert table.loc["2021-01-01", "q0.5"] == pytest.approx(0.7 * coming["premium"].item(), rel=0.2)
    assert table.loc["All", "season"] == "2012 to 2020"


def test_cancellations_can_take_a_total_below_what_is_on_the_books():
    stays = pd.date_range("2025-01-06", periods=40, freq="W-MON")
    rng = np.random.default_rng(0)
    booked = pd.DataFrame({"cohort": stays, "ds": stays - pd.Timedelta(weeks=6), "y": rng.poisson(200, 40)})
    cancelled = pd.DataFrame(
        {"cohort": stays, "ds": stays - pd.Timedelta(weeks=1), "y": -rng.binomial(booked["y"], 0.3)}
    )
    table = sc.forecast(pd.concat([booked, cancelled]), cohort="cohort", as_of="2025-08-31").set_index("cohort")
    row = table.loc["2025-09-22"]
    assert row["q0.9"] < row["observed"]
    assert row["q0.5"] == pytest.approx(0.7 * row["observed"], rel=0.05)


def test_costs_that_are_written_as_negative_mirror_the_positive():
    rows = known_claims().drop(columns="premium")
    plain, turned = (sc.forecast(each, cohort="cohort") for each in (rows, rows.assign(y=-rows["y"])))
    assert turned["expected"].to_numpy() == pytest.approx(-plain["expected"].to_numpy())


def test_a_plan_counts_as_far_as_its_record_deserves():
    rng = np.random.default_rng(1)
    rows = appeals(lengths=[30] * 12).drop(columns="letters")
    totals = rows.groupby("appeal")["y"].transform("sum")
    by_appeal = pd.factorize(rows["appeal"])[0]
    reading = {"cohort": "appeal", "opens": "opens", "closes": "closes", "as_of": rows["opens"].max()}

    def range_with(plan):
        asked = {} if plan is None else {"plan": "plan"}
        return sc.fit("auto", rows.assign(plan=plan), **reading, **asked).total([0.1, 0.9]).to_numpy()

    without = range_with(None)
    good = range_with(1.2 * totals * np.exp(rng.normal(0, 0.02, 12))[by_appeal])
    wild = range_with(totals.mean() * np.exp(rng.normal(0, 1, 12))[by_appeal])
    assert np.ptp(good) < 0.6 * np.ptp(without)
    assert good[0] < totals.iloc[-1] < good[1]
    assert np.ptp(wild) > 0.9 * np.ptp(without)
    assert wild[0] < totals.iloc[-1] < wild[1]


def test_a_young_series_borrows_the_curve_of_the_others():
    frames = [claims(seed).assign(line=f"Old {seed}") for seed in range(3)]
    young = claims(9).assign(line="Young").query("cohort >= '2019-01-01'")
    rows = pd.concat([*frames, young]).drop(columns="premium")
    reading = {"cohort": "cohort", "by": "line", "as_of": "2020-12-31", "final_after": "9 years"}
    apart, together = (sc.run(sc.RunSpec(rows, together=each, **reading))["Young"] for each in (False, True))
    low, middle, high = together.total()
    assert middle == pytest.approx(young["y"].sum(), rel=0.1)
    assert high - low < np.ptp(apart.total()) / 3
    assert noted(apart.tables.rows["cautions"][0], NoteKind.SHORT_HISTORY, finished=0)


@pytest.mark.parametrize("amounts", [0.0, 1.0, 1e12, 1e-9], ids=str)
def test_plain_amounts_of_any_size_have_a_forecast(amounts):
    table = sc.forecast(
        known_claims(count=5).drop(columns="premium").assign(y=amounts), cohort="cohort", cumulative=False
    )
    assert (table["status"] == "ok").all()
    assert table["q0.5"][0] == pytest.approx(20 * amounts, rel=0.15, abs=0.1 * (amounts == 0))


def test_wrong_settings_are_refused():
    log = sc.read(known_claims(count=4), cohort="cohort")
    with refused(NoteKind.UNKNOWN_NAME):
        sc.Cohorts(scales={"size_levle": 1})
    with refused(NoteKind.BAD_ARGUMENT):
        sc.Cohorts(priors={"cohort_total": "HalfCauchy(100)"})
    with refused(NoteKind.CONFLICT):
        sc.fit(sc.Cohorts(curve=[0.5, 0.5]), log)
    with refused(NoteKind.CONFLICT, "model"):
        sc.fit("structural", log)
    with refused(NoteKind.CONFLICT, "cohort"):
        sc.fit("cohorts", sc.example("iowa"))


def test_the_generative_form_draws_counts_and_follows_an_intervention():
    log = sc.read(reports(days=12, longest=4).query("ds <= '2026-01-16'"), cohort="cohort")
    built = sc.Cohorts().generative(log)
    fixed = {
        each.name: np.zeros(each.shape.eval()) for each in built.free_RVs if each.name.startswith(("size", "curve"))
    }
    fixed["size_factor"] = fixed["size_factor"] + 1

    def drawn(size_mean):
        model = pm.do(built, fixed | {"size_mean": np.array([size_mean])})
        return pm.draw([model["y"], model["total"]], 400, random_seed=0, mode="FAST_COMPILE")

    y, total = drawn(0.0)
    assert y.dtype.kind == "i"
    assert y.min() >= 0
    assert total.mean() == pytest.approx(80, rel=0.2)
    assert drawn(np.log(2))[1].mean() == pytest.approx(2 * total.mean(), rel=0.05)


# ---- NUTS ----


@pytest.mark.nuts
def test_the_check_passes_on_a_ten_by_ten_triangle(run, write):
    path = write(known_claims().to_csv(index=False))
    status, out, _ = run("forecast", path, "--cohort", "cohort", "--exposure", "premium", "--check")
    assert (status, "PASSED" in out) == (0, True)


def sixty_days():
    return sc.read(reports(), cohort="cohort", as_of="2026-03-05")


def planned_appeals():
    rows = appeals(lengths=(20, 25, 18, 22)).assign(plan=lambda each: 10 * each["letters"])
    return sc.read(
        rows, cohort="appeal", opens="opens", closes="closes", plan="plan", holidays="US", as_of="2025-01-08"
    )


@pytest.mark.nuts
@pytest.mark.study
@pytest.mark.parametrize("log", [sixty_days, planned_appeals, lambda: sc.example("hotel")])
def test_nuts_agrees_with_the_exact_posterior(log):
    log = log()
    sampled = sc.fit("auto", log, method="nuts", seed=1)
    assert sc.compare(sc.fit("auto", log), sampled).passed
    assert not sc.compare(sc.fit(sc.Cohorts(scales={"size_own": 0.01, "pace_own": 0.5}), log), sampled.idata).passed


@pytest.mark.nuts
@pytest.mark.study
def test_the_first_order_form_is_near_the_full_one():
    log = sixty_days()
    full = sc.fit(sc.Cohorts().generative(log), method="nuts", seed=1).total()
    exact = sc.fit("auto", log).total()
    assert np.abs(full - exact).max() < 0.2 * np.ptp(exact)


@pytest.mark.nuts
@pytest.mark.study
def test_calibration_passes():
    assert sc.checks.calibrate("cohorts", sc.read(known_claims(count=5), cohort="cohort"), 200, seed=0).passed
