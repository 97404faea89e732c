"""Several series in one PyMC model."""

import numpy as np
import pymc as pm
import pytest
from pymc_extras.prior import Prior
from scipy import stats

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from seasoncast.notes import NoteKind
from tests.fits import mostly_studies
from tests.ledgers import suited_to
from tests.oracles import Graph
from tests.refusals import refused


@pytest.fixture
def bank():
    return sc.example("bank-expenses", seen=4)


@pytest.mark.parametrize("name", mostly_studies(REGISTRY, "structural", "power-law", "additive"))
def test_two_named_series_have_the_sum_of_their_own_densities(name, iowa, bank):
    model = REGISTRY[name].model()
    both = {"iowa": suited_to(name, iowa), "bank": suited_to(name, bank)}
    with pm.Model() as joint:
        for label, series in both.items():
            assert model.build(series, name=label) is joint

    point = {}
    expected = {"logp": 0}
    for label, series in both.items():
        alone = Graph(model.build(series))
        draws = sc.fit(model, series, seed=1).idata["posterior"].isel(chain=0, draw=0)
        values = {free: draws[free].to_numpy() for free in alone.free}
        found = alone(**values)
        point |= {f"{label}::{free}": value for free, value in values.items()}
        expected["logp"] += found["logp"]
        expected[f"{label}::total"] = found["total"].item()
        assert list(joint.coords[f"{label}::step"]) == series.labels(series.steps)
    found = Graph(joint)(**point)
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_a_prior_may_be_a_variable_or_an_element_of_one(iowa, bank):
    with pm.Model() as joint:
        theta = pm.Gamma("theta", 8, 2, shape=2)
        sc.PowerLaw(priors={"theta": theta[0]}).build(iowa, name="iowa")
        sc.PowerLaw(priors={"theta": 2 * theta[1]}).build(bank, name="bank")
    found = Graph(joint)(**{"theta": np.array([1.5, 0.4]), "iowa::log_ratio": 0.7, "bank::log_ratio": 1.1})

    expected = stats.gamma.logpdf([1.5, 0.4], 8, scale=1 / 2).sum()
    for series, seen, own_theta, log_ratio in [(iowa, 6, 1.5, 0.7), (bank, 4, 0.8, 1.1)]:
        shares = series.past[:, :seen].sum(axis=1) / series.past.sum(axis=1)
        expected += stats.beta.logpdf(shares, own_theta, 1).sum() + stats.expon.logpdf(log_ratio, scale=1 / own_theta)
    assert found["logp"] == pytest.approx(expected)


def test_one_number_serves_a_whole_vector_and_a_vector_must_fit(iowa):
    with pm.Model() as joint:
        sc.Multiplicative(priors={"seasonal_level": pm.Normal("level")}).build(iowa, name="a")
        with refused(NoteKind.BAD_ARGUMENT, length=12):
            sc.Multiplicative(priors={"seasonal_level": pm.Normal("four", shape=4)}).build(iowa, name="b")
    assert joint["a::seasonal_level"].eval({joint["level"]: 3.0}, mode="FAST_COMPILE").tolist() == [3] * 12
    assert not [name for name in joint.named_vars if name.startswith("b::")]


def test_a_model_takes_its_plug_in_variances_from_a_shared_prior(iowa):
    with pm.Model() as joint:
        sc.LinearBayes(priors={"total": pm.Normal("common", 6000, 200)}).build(iowa, name="a")
    alone = sc.LinearBayes(priors={"total": "Normal(6000, 200)"}).build(iowa)
    assert joint["a::noise_sd"].get_value() == pytest.approx(alone["noise_sd"].get_value(), rel=0.01)


@pytest.mark.parametrize(
    ("names", "kind", "facts"),
    [
        (["a", "a"], NoteKind.CONFLICT, {"name": "a"}),
        ([None, None], NoteKind.CONFLICT, {"name": None}),
        (["a/b"], NoteKind.BAD_ARGUMENT, {"name": "a/b"}),
        ([3], NoteKind.BAD_ARGUMENT, {"name": "3"}),
    ],
)
def test_names_must_tell_the_series_apart(names, kind, facts, iowa):
    with pm.Model(), refused(kind, **facts):
        for name in names:
            sc.PowerLaw().build(iowa, name=name)


def test_a_shared_prior_is_refused_outside_its_own_model(iowa):
    with pm.Model():
        model = sc.PowerLaw(priors={"theta": pm.Gamma("theta", 8, 2)})
    for call in (lambda: model.build(iowa, name="a"), lambda: sc.fit(model, iowa), lambda: sc.fit(model, iowa, "nuts")):
        with refused(NoteKind.CONFLICT, shared=["theta"]):
            call()


def test_priors_that_cannot_be_shared_name_a_remedy(iowa):
    with pm.Model():
        rate = pm.Gamma("rate", 6000, 1)
        with refused(NoteKind.BAD_ARGUMENT, prior="theta"):
            sc.PowerLaw(priors={"theta": pm.Gamma.dist(rate, 2)})
        with refused(NoteKind.NOT_AVAILABLE, prior="theta"):
            sc.PowerLaw(priors={"theta": Prior("Gamma", alpha=rate, beta=2)})
        for model in (sc.PowerLaw, sc.Additive):
            with refused(NoteKind.NOT_AVAILABLE):
                model(priors={"total": rate}).build(iowa, name="a")


def test_a_check_adds_nothing_to_a_model_that_the_user_has_open(iowa):
    with pm.Model() as users:
        sc.checks.posterior_predictive(sc.fit("power-law", iowa, seed=1), 50)
        sc.checks.prior_predictive("linear-bayes", iowa, 50, seed=1)
    assert not users.named_vars
