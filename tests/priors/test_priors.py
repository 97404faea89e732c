import numpy as np
import preliz as pz
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymc_extras.prior import Prior
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.priors.conversion import as_distribution
from seasoncast.priors.families import FAMILIES
from tests.refusals import refused

TEXTS = """
Normal(1,tau=4) HalfNormal(2) LogNormal(1,.5) TruncatedNormal(1,2,0,5) StudentT(4,1,2) Cauchy(1,2)
HalfCauchy(2) Laplace(1,2) Logistic(1,2) Exponential(3) Gamma(mu=3,sigma=2) InverseGamma(mu=3,sigma=2)
Weibull(2,3) Pareto(3,2) Beta(mu=.3,sigma=.1) Uniform(1,4) Triangular(1,5,2) Poisson(4) NegativeBinomial(4,2)
Binomial(9,.3) BetaBinomial(9,2,3) Geometric(.2) HyperGeometric(20,8,7) DiscreteUniform(2,9)
Categorical([.2,0,.8])
""".split()  # noqa: SIM905


def test_every_scipy_family_has_pymcs_density():
    priors = [as_distribution(text, "total", "real") for text in TEXTS]
    assert {prior.family for prior in priors} == set(FAMILIES)
    for prior in priors:
        x = prior.scipy.ppf([0.1, 0.6, 0.9])
        x = x if hasattr(prior.scipy, "pdf") else x.astype(int)
        assert prior.log_density(x) == pytest.approx(pm.logp(prior.dist(), x).eval(mode="FAST_COMPILE"), rel=1e-5), (
            prior
        )


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (pz.Gamma(mu=4, sigma=1), stats.gamma(16, scale=1 / 4)),
        (pz.Exponential(scale=3), stats.expon(scale=3)),
        (pz.Beta(mu=0.3, nu=9), stats.beta(2.7, 6.3)),
        (pz.NegativeBinomial(5, 2), stats.nbinom(2, 2 / 7)),
        (pz.Truncated(pz.Normal(1, 2), 0, 4), stats.truncnorm(-0.5, 1.5, 1, 2)),
    ],
)
def test_preliz_keeps_its_meaning(given, meant):
    levels = [0.1, 0.7]  # PreliZ would compile its own quantile functions, which takes most of a minute
    assert as_distribution(given, "total", "real").scipy.ppf(levels) == pytest.approx(meant.ppf(levels), rel=1e-5)


@given(st.floats(0.02, 0.6), st.floats(0.02, 0.35), st.floats(0.3, 0.99), st.sampled_from(["real", "positive", "unit"]))
def test_a_belief_has_its_stated_quantiles(low, width, sure, support):
    prior = as_distribution(sc.Belief(low, low + width, sure), "x", support)
    assert prior.scipy.cdf([low, low + width]) == pytest.approx([(1 - sure) / 2, (1 + sure) / 2], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5,900 to 6,400, 80% sure", (5900, 6400, 0.8)),
        ("5900..6400@0.9", (5900, 6400, 0.9)),
        ("-1.5 to 2e3", (-1.5, 2000, 0.8)),
        ("40 to 50%", (0.4, 0.5, 0.8)),
        ("about 45%", (0.405, 0.495, 0.8)),
        ("2.4 to 2.6 million", (2.4e6, 2.6e6, 0.8)),
        ("900k to 1.1m", (9e5, 1.1e6, 0.8)),
    ],
)
def test_beliefs_as_text(text, expected):
    assert tuple(vars(sc.Belief.parse(text)).values()) == pytest.approx(expected)


def test_text_is_never_run(tmp_path):
    with refused(NoteKind.BAD_ARGUMENT):
        sc.PowerLaw(priors={"theta": f"Gamma(open({str(tmp_path / 'made')!r}, 'w'), 1)"})
    assert not (tmp_path / "made").exists()


def test_a_belief_multiplies_a_normal_posterior(iowa):
    alone = sc.fit("rolling", iowa).exact.total()
    precision = alone.std() ** -2 + 100**-2
    expected = stats.norm((alone.mean() / alone.std() ** 2 + 6100 / 100**2) / precision, precision**-0.5)
    believed = sc.fit(sc.Rolling(priors={"total": "Normal(6100, 100)"}), iowa)
    error = 4 * 0.5 / np.sqrt(believed.exact.total().draws)
    assert expected.cdf(believed.total()) == pytest.approx([0.1, 0.5, 0.9], abs=error)


@pytest.mark.study  # test_additive.py samples this model, and test_base.py has the density of its beliefs
@pytest.mark.nuts
def test_nuts_and_exact_follow_the_same_priors_and_beliefs(iowa):
    priors = {"level": pz.Normal(520, 5), "seasonal": "Normal(0, 60)", "sigma": Prior("Gamma", mu=40, sigma=5)}
    model = sc.Additive(priors=priors | {"total": sc.Belief(6100, 6400), "share": "about 45%"})
    exact = sc.fit(model, iowa)
    check = sc.compare(exact, sc.fit(model, iowa, "nuts", seed=1))
    assert check.passed, check.text
    assert exact.total(0.5).iloc[0] > sc.fit("additive", iowa).total(0.5).iloc[0] + 100


@pytest.mark.parametrize(
    "model",
    [
        sc.Additive(priors={"slope": "Laplace(0, 1)"}),
        sc.LinearBayes(priors={"total": "Gamma(mu=6000, sigma=100)"}),
        sc.PowerLaw(priors={"theta": Prior("Gamma", alpha=Prior("HalfNormal", sigma=5), beta=1)}),
        sc.Additive(priors={"total": "60 to 64"}),
    ],
)
def test_exact_refuses_what_it_cannot_follow(iowa, model):
    kind = NoteKind.BELIEF_DISAGREES if model.stated_beliefs else NoteKind.NEEDS_NUTS
    with refused(kind, "method"):
        sc.fit(model, iowa)


def test_prior_predictive(iowa):
    with refused(NoteKind.NOT_AVAILABLE, "priors", improper=["level", "slope", "seasonal", "sigma"]):
        sc.checks.prior_predictive("additive", iowa)
    priors = {"seasonal_level": "Normal(500, 100)", "sigma": "HalfNormal(40)"}
    sound = sc.checks.prior_predictive(sc.Multiplicative(priors=priors), iowa, 500, seed=1)
    wrong = sc.checks.prior_predictive(
        sc.Multiplicative(priors=priors | {"seasonal_level": "Normal(50, 10)"}), iowa, 500, seed=1
    )
    assert (sound.passed, wrong.passed, len(wrong.plot().axes)) == (True, False, 3)


def test_sensitivity(iowa):
    mild = sc.checks.sensitivity("additive", iowa, {"vague": {"total": "4000 to 8000"}})
    strong = sc.checks.sensitivity("additive", iowa, {"hopeful": {"total": "6200 to 6300"}})
    assert (mild.passed, strong.passed, strong.table["priors"].tolist()) == (True, False, ["as given", "hopeful"])
    assert strong.plot().axes[0].has_data()


@pytest.mark.parametrize("model", [sc.Structural, sc.Hierarchical])
@pytest.mark.parametrize(
    "amount",
    [
        "240k to 260k",
        "1 to 2 million",
        "about 250k",
        "240,000 to 260,000, 80% sure",
        "20 to 40",
        "-260k to -240k",
        "$2 to $3",
        "240k to 260k EUR",
        "Normal(250000, 5000)",
        sc.Belief(240_000, 260_000),
        pz.Normal(250_000, 5000),
        Prior("Normal", mu=250_000, sigma=5000),
    ],
)
def test_an_amount_is_not_taken_for_an_events_change(model, amount):
    with refused(NoteKind.CONFLICT, "known", prior="event:contract"):
        model(priors={"event:contract": amount})


@pytest.mark.parametrize(
    ("change", "low", "high"),
    [("0.1 to 0.3", 0.1, 0.3), ("-20 to 40%", -0.2, 0.4), ("1 to 4, 80% sure", 1, 4), ("30000% to 50000%", 300, 500)],
)
def test_a_fraction_or_any_percentage_is_an_events_change(change, low, high):
    model = sc.Structural(priors={"event:sale": change})
    prior = sc.Structural(priors=model.priors).priors["event:sale"]
    assert np.expm1(prior.scipy.ppf([0.1, 0.9])) == pytest.approx([low, high])
