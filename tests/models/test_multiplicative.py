"""The multiplicative model, against a brute-force mixture of regressions."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.oracles import Graph, assert_draws_match_closed_forms, standard_normal, with_gaps
from tests.refusals import refused

IOWA = sc.example("iowa", 6).values
TIME = (np.arange(1, 43) - 15.5) / 30
MONTH = np.arange(42) % 12


def test_growth_on_tasty_cola(cola):
    growth = sc.fit("multiplicative", cola).exact.parameter("growth")
    assert (growth.mean(), growth.std()) == pytest.approx((0.6215, 0.0081), abs=1e-4)


@pytest.mark.parametrize("degree", [1, 2])
def test_total_matches_a_brute_force_mixture_of_regressions(iowa, degree):
    curvatures = np.linspace(-1.5, 1.5, 61) if degree == 2 else [0]
    mass = []
    below_6150 = []
    for growth, curvature in itertools.product(np.linspace(-0.4, 0.4, 81), curvatures):
        design = np.eye(12)[MONTH[:36]] * (1 + growth * TIME[:36] + curvature * TIME[:36] ** 2)[:, None]
        past = design[:30]
        ahead = design[30:].sum(axis=0)
        coefficients, (squares,), *_ = np.linalg.lstsq(past, IOWA)
        scale = np.sqrt(squares / 18 * (6 + ahead @ np.linalg.solve(past.T @ past, ahead)))
        mass.append(np.exp(-(growth**2 + curvature**2) / 2) * np.linalg.det(past.T @ past) ** -0.5 * squares**-9)
        below_6150.append(stats.t.cdf(6150, 18, 2771 + ahead @ coefficients, scale))
    found = sc.fit(sc.Multiplicative(degree=degree), iowa).cdf(6150)
    assert found == pytest.approx(np.average(below_6150, weights=mass), abs=1e-6 if degree == 1 else 1e-4)


@pytest.mark.parametrize("model", [sc.Multiplicative(), sc.Multiplicative(degree=2)])
def test_draws_follow_the_closed_forms(iowa, model):
    assert_draws_match_closed_forms(sc.fit(model, iowa).exact)


def test_the_graph():
    rng = np.random.default_rng(0)
    levels = rng.normal(500, 50, 12)
    noise = rng.standard_normal(12)
    values = with_gaps(IOWA, 2)
    graph = Graph(sc.Multiplicative(degree=2).build(sc.Series.of(values, 12)))
    found = graph(seasonal_level=levels, growth=0.3, curvature=-0.6, sigma=70, future_noise=noise)

    mean = levels[MONTH] * (1 + 0.3 * TIME - 0.6 * TIME**2)
    prior = stats.truncnorm.logpdf(0.3, -2, 2) + stats.norm.logpdf(-0.6) - np.log(70) + standard_normal(noise)
    assert found["logp"] == pytest.approx(prior + np.nansum(stats.norm.logpdf(values, mean[:30], 70)))
    assert found["future"] == pytest.approx(mean[30:] + 70 * noise)


def test_time_starts_at_the_first_value():
    data = sc.Multiplicative().data(sc.Series.of([np.nan, 5, 9, 7, np.nan, 8, 12], 2))
    assert data["when"] == pytest.approx(np.array([-2.5, -1.5, -0.5, 1.5, 2.5]) / 6)
    assert data["when_ahead"] == pytest.approx(np.array([3.5, 4.5]) / 6)
    assert data["which"].tolist() == [1, 0, 1, 1, 0]


def test_the_sampler_starts_at_least_squares(iowa):
    best = optimize.least_squares(lambda x: IOWA - x[MONTH[:30]] * (1 + x[12] * TIME[:30]), np.r_[IOWA[:12], 0])
    data = sc.Multiplicative().data(iowa)
    assert data["rough_level"] == pytest.approx(best.x[:12], rel=1e-5)
    assert data["rough_sigma"] == pytest.approx(np.sqrt(np.mean(best.fun**2)))


def test_components_are_the_fitted_parts(iowa):
    levels = np.linspace(400, 600, 12)
    parts = sc.Multiplicative(degree=2).components(iowa, {"seasonal_level": levels, "growth": 0.3, "curvature": 0.2})
    assert parts["trend"] == pytest.approx(500 * (1 + 0.3 * TIME[:30] + 0.2 * TIME[:30] ** 2))
    assert parts["seasonal"] == pytest.approx(levels[MONTH[:30]] / 500)
    assert parts["trend"] * parts["seasonal"] + parts["irregular"] == pytest.approx(IOWA)


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_on_tasty_cola(shared, run):
    status, _, _ = run("forecast", shared("data/tasty_cola.csv"), "--model", "multiplicative", "--check")
    assert status == 0


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_only_rescale_both_methods(iowa, unit):
    scaled = sc.Series.of(IOWA * unit, period=12)
    exact = sc.fit("multiplicative", scaled)
    assert exact.total().to_numpy() == pytest.approx(unit * sc.fit("multiplicative", iowa).total().to_numpy())
    assert sc.compare(exact, sc.fit("multiplicative", scaled, "nuts", seed=1)).passed


def test_the_classical_estimate_stands_beside_it(iowa):
    expected = {"moving-average decomposition": sc.classical.decompose(iowa).total()}
    assert sc.fit("multiplicative", iowa).classical == expected


@pytest.mark.parametrize(
    ("degree", "values", "kind", "facts"),
    [
        (1, [1, 2], NoteKind.SHORT_HISTORY, {"finished": 0}),
        (1, [1, 2, 3, 4, 6], NoteKind.SHORT_HISTORY, {"least": 6}),
        (1, [5] * 9, NoteKind.CONSTANT, {}),
        (1, [-1] * 9, NoteKind.UNSUITED_DATA, {"value": -1}),
        (2, [1, 2, 3, 2, 4, np.nan, 3, 5], NoteKind.SHORT_HISTORY, {"degree": 2}),
    ],
)
def test_refusals(degree, values, kind, facts):
    with refused(kind, **facts):
        sc.fit(sc.Multiplicative(degree=degree), sc.Series.of(values, period=3))
