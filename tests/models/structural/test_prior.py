"""The anomalies, the scaling of sigma, and the table of regimes."""

import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.prior import day_noise_likelihood, mixture_prior, updated_prior
from tests.models.structural import shop
from tests.models.structural.dense import CLOSE, PLAIN, REGIMES, Dense
from tests.refusals import refused


def test_the_anomalies_shapes_and_chances():
    # The second value is missing, so it is the first block to come, though it lies between the two observed.
    data = sc.Structural(regimes=REGIMES).data(sc.Series.of([5, np.nan, 7], 4))
    one_off = np.array([[1, 0], [0, 1], [0, 0], [0, 0], [0, 0], [0, 0]])
    lasting = np.array([[1, 0], [1, 1], [1, 0], [1, 1], [1, 1], [1, 1]])
    expected = np.hstack([np.zeros((6, 1)), 3 * one_off, 20 * one_off, 2 * lasting, 9 * lasting])
    assert data["anomalies"].tolist() == expected.tolist()
    assert data["anomaly_weight"] == pytest.approx(np.array([1, 0.05, 0.05, 0.01, 0.01, 0.08, 0.08, 0.02, 0.02]) / 1.32)


def test_sigma_is_the_sd_of_the_last_value_given_those_before():
    data = sc.Structural(regimes=REGIMES).data(PLAIN.series)
    assert data["regime_weight"].tolist() == [0.75, 0.25]
    for pair in Dense(PLAIN).pairs:
        if pair.anomaly == 0:
            assert data["typical_sigma"][pair.regime] == pytest.approx(pair.typical_sigma, rel=CLOSE)
            assert data["covariance"][pair.regime] == pytest.approx(pair.covariance, rel=CLOSE)


def test_by_week_sigma_is_the_geometric_mean_of_the_one_step_sds_even_if_the_last_week_is_festive():
    """Regimes that fit alike then agree on sigma, and NUTS has one mode to find."""
    data = sc.Structural().data(sc.read(shop.sales(shop.festive())["2024":"2024-12-28"], season="month"))
    n = len(data["y_data"])
    covariance = data["covariance"][:, :n, :n]
    # A determinant is the product of the one-step variances.
    assert np.linalg.slogdet(covariance)[1] == pytest.approx(np.log(covariance[:, 0, 0]), abs=1e-5)


def test_the_noise_of_days_updates_the_prior_by_bayes_rule():
    table = {name: column.to_numpy(float) for name, column in REGIMES.assign(day_noise_count=6).items()}
    prior = mixture_prior(table, lay_out(PLAIN.series).covariates, 9)
    ratio = np.array([0.8, 2.5])
    found = updated_prior(prior, day_noise_likelihood(table, ratio, np.array(0.2), freedom=12))

    # With 1 / (1 / 12 + 1 / 6) = 4 degrees of freedom, noise² is Gamma(2) around (ratio × sigma)².
    variance = np.geomspace(1e-4, 100, 4000)[:, None]
    density = prior.weight * stats.invgamma.pdf(variance, 2.5, scale=2.5 * prior.typical_sigma**2)
    mass = variance * density * stats.gamma.pdf(0.2**2, 2, scale=ratio**2 * variance / 2)
    assert found.weight == pytest.approx(mass.sum(axis=0) / mass.sum())
    assert found.typical_sigma**-2 == pytest.approx((mass / variance).sum(axis=0) / mass.sum(axis=0))
    assert found.sigma_shape == 4.5


def test_each_class_of_calendar_has_a_learnt_table_of_its_own():
    tables = {period: sc.Structural().regime_table(sc.Series.of([1], period)) for period in (4, 12, 7, 52, 365, 24)}
    assert len({table["noise"][0] for table in tables.values()}) == 6
    for period, table in tables.items():
        assert table["weight"].sum() == pytest.approx(1, abs=0.01)
        assert (table["weekday"].max() > 0.01) == (period == 24)


def test_the_learnt_table_gives_the_same_forecast_when_it_is_passed_back(iowa):
    given = sc.Structural(regimes=sc.Structural().regime_table(iowa))
    assert sc.fit(given, iowa).total().tolist() == sc.fit("structural", iowa).total().tolist()


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (REGIMES.drop(columns="noise"), None),
        (REGIMES.assign(noise="loud"), None),
        (REGIMES.assign(noise=0), "noise"),
        (REGIMES.assign(growth=np.nan), "growth"),
        (REGIMES.assign(shape=[2, 3]), "shape"),
        (REGIMES.assign(step_size=[2, 3]), "step_size"),
    ],
)
def test_a_faulty_table_is_refused(table, column):
    with refused(sc.NoteKind.BAD_ARGUMENT) as raised:
        sc.Structural(regimes=table)
    facts = raised.value.note.facts
    assert facts == {"column": column} if column else "noise" in facts["columns"]
