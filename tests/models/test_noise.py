"""Student-t noise. It has no exact posterior, so ``benchmarks/calibration.py`` checks its sampling."""

import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import assert_works_with_arviz, round_trip
from tests.oracles import Graph, assert_follows, standard_normal
from tests.refusals import refused

MODELS = [sc.Additive, sc.Multiplicative, sc.BoxCox, sc.HoltWinters]
NU = 4.0


def at_a_draw(model, series):
    """The Student-t graph, and the Normal one with values of its free variables."""
    normal = Graph(model().build(series))
    drawn = sc.fit(model, series, seed=1).idata["posterior"].isel(chain=0, draw=0)
    return Graph(model(noise="student-t").build(series)), normal, {name: drawn[name].to_numpy() for name in normal.free}


@pytest.mark.parametrize("model", MODELS)
def test_only_the_noises_density_differs_from_the_normal_model(model, iowa):
    heavy, normal, point = at_a_draw(model, iowa)
    tail = np.full(12, 0.5)
    found = heavy(**point, nu=NU, future_tail=tail)["logp"] - normal(**point)["logp"]

    # The Normal density at two values of sigma gives the sum of squared errors away, but not each one. Its terms do.
    terms = []
    fit = sc.fit(model, iowa, seed=1)
    for factor in (1, 2):
        idata = fit.idata.isel(chain=[0], draw=[0]).copy(deep=True)
        idata["posterior"]["sigma"] = factor * idata["posterior"]["sigma"]
        one_draw = sc.Fit(fit.model, iowa, "nuts", 1, draws=idata)
        terms.append(sc.checks.log_likelihood(one_draw, "one-step")["log_likelihood"]["y"].to_numpy().ravel())
    scores = np.sqrt(np.abs(terms[1] - terms[0] + np.log(2)) * 8 / 3)

    prior = stats.gamma(2, scale=10)
    expected = (stats.t.logpdf(scores, NU) - stats.norm.logpdf(scores)).sum()
    assert found == pytest.approx(expected + prior.logpdf(NU) - prior.logsf(2) + standard_normal(tail))


def test_the_periods_to_come_have_student_t_noise(iowa):
    heavy, normal, point = at_a_draw(sc.Additive, iowa)
    mean = normal(**point | {"future_noise": np.zeros(12)})["future"]
    pairs = np.random.default_rng(0).standard_normal((400, 2, 12))
    futures = [heavy(**point | {"future_noise": one}, nu=NU, future_tail=other)["future"] for one, other in pairs]
    assert_follows(((futures - mean) / point["sigma"]).ravel(), stats.t(NU).cdf)


@pytest.mark.parametrize("model", MODELS)
def test_the_exact_method_names_nuts(model, iowa):
    with refused(NoteKind.NEEDS_NUTS, "method", noise="student-t"):
        sc.fit(model(noise="student-t"), iowa)


def test_nu_needs_student_t_noise():
    with refused(NoteKind.CONFLICT, "options", prior="nu"):
        sc.Additive(priors={"nu": "Gamma(2, 0.1)"})
    with refused(NoteKind.UNKNOWN_NAME, nearest="student-t"):
        sc.Additive(noise="student")


@pytest.mark.study  # test_additive.py samples this model, and the tests above have the density of its noise
@pytest.mark.nuts
def test_one_wild_value_hardly_moves_the_forecast():
    time = np.arange(43)
    clean = np.random.default_rng(0).normal(100 + time + np.tile([0, 30, 10, -20], 11)[:43], 2)
    spoilt = sc.Series.of(np.where(time == 39, 300, clean), 4)
    truth = sc.fit("additive", sc.Series.of(clean, 4)).total()

    robust = sc.fit(sc.Additive(noise="student-t"), spoilt, "nuts", seed=1)
    assert robust.converged
    assert round_trip(robust).total().to_numpy() == pytest.approx(truth, abs=2)
    assert sc.fit("additive", spoilt).total(0.5).item() > truth[0.5] + 20
    assert_works_with_arviz(robust)
