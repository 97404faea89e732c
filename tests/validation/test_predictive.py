import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY

PERIOD = 6
SEASONS = 6
LENGTH = PERIOD * SEASONS
SEEN = 33
TIME = np.arange(LENGTH)
SHAPE = np.array([0.7, 0.9, 1.2, 1.4, 1.0, 0.8])
SHAPES = np.tile(SHAPE, SEASONS)
SHARES = (SHAPE / PERIOD).tolist()

# A filter keeps only its last state, so the check samples it.
FILTERS = ("linear-bayes", "rolling")
MODELS = [pytest.param(name, marks=pytest.mark.nuts) if name in FILTERS else name for name in REGISTRY]


def simulate(name, rng):
    """A model, and values from it, written here without its graph."""
    noise = rng.standard_normal(LENGTH)
    match name:
        case "power-law":
            early_share = rng.beta(1.5, 1, (SEASONS, 1))
            halves = np.c_[early_share, 1 - early_share]
            return sc.PowerLaw(), 100 * np.repeat(halves, PERIOD // 2)
        case "thinning" | "linear-bayes":
            totals = rng.poisson(3000, SEASONS)
            return REGISTRY[name].model(shares=SHARES), rng.multinomial(totals, SHARES).ravel()
        case "rolling":
            total = 3000 + np.cumsum(rng.normal(0, 40, LENGTH))
            share = SHAPES / PERIOD
            values = total * share + np.sqrt(total * share * (1 - share)) * noise
            return sc.Rolling(shares=SHARES, growth_sd=40), values
        case "holt-winters":
            return name, holt_winters_values(errors=3 * noise[PERIOD:])
        case "structural":
            return name, structural_values(noise, rng)
        case "multiplicative":
            return name, (100 + 3 * TIME) * SHAPES + 4 * noise
        case "additive":
            return name, 100 + 3 * TIME + 60 * SHAPES + 4 * noise
        case _:  # box-cox, with a square root
            return name, (10 + 0.1 * TIME + 3 * SHAPES + 0.2 * noise) ** 2


def holt_winters_values(errors, alpha=0.3, beta=0.1, gamma=0.2):
    """A first season with no noise, then Winters' recursion with these one-step errors."""
    level = 100
    growth = 0
    index = SHAPE.copy()
    values = list(level * SHAPE)
    for step, error in enumerate(errors):
        position = step % PERIOD
        value = (level + growth) * index[position] + error
        new_level = alpha * value / index[position] + (1 - alpha) * (level + growth)
        growth = beta * (new_level - level) + (1 - beta) * growth
        level = new_level
        index[position] = gamma * value / level + (1 - gamma) * index[position]
        values.append(value)
    return np.array(values)


def structural_values(noise, rng):
    """A draw from one regime's Gaussian process, on the scale of the data."""
    data = sc.Structural().data(sc.Series.of(100 * SHAPES, PERIOD))
    regime = rng.choice(len(data["regime_weight"]), p=data["regime_weight"])
    sigma = np.sqrt(data["sigma_shape"] / rng.gamma(data["sigma_shape"]))
    root = np.linalg.cholesky(data["covariance"][regime, :LENGTH, :LENGTH])
    z = sigma * data["typical_sigma"][regime] * root @ noise
    return 100 * inverse_transform(z - z.mean(), data["regime_shift"][regime])


def inverse_transform(z, shift):
    """Invert z = (1 + shift) log((rate + shift) / (1 + shift)), which carries on straight below a rate of zero."""
    log_ratio = z / (1 + shift)
    log_ratio_at_zero = np.log(shift / (1 + shift))
    above_zero = (1 + shift) * np.exp(log_ratio) - shift
    below_zero = shift * (log_ratio - log_ratio_at_zero)
    return np.where(log_ratio > log_ratio_at_zero, above_zero, below_zero)


@pytest.mark.parametrize("name", MODELS)
def test_predictive_checks_pass_on_a_models_own_data(name):
    rng = np.random.default_rng(0)
    passed = []
    for seed in range(6):
        model, values = simulate(name, rng)
        fit = sc.fit(model, sc.Series.of(values[:SEEN], PERIOD), seed=seed)
        passed.append(sc.checks.posterior_predictive(fit, 400).passed)
    assert sum(passed) >= 4  # at a false-alarm rate of 5%, fewer has the chance 0.002


def test_predictive_checks_flag_a_swing_that_grows():
    _, values = simulate("multiplicative", np.random.default_rng(0))
    check = sc.checks.posterior_predictive(sc.fit("additive", sc.Series.of(values, PERIOD), seed=1))
    assert "swing grows with the level" in check.text
    assert len(check.plot().axes) == 4


def test_predictive_checks_flag_shares_that_are_too_steady(iowa):
    check = sc.checks.posterior_predictive(sc.fit("power-law", iowa, seed=1))
    assert "steadier" in check.text


def test_predictive_checks_flag_known_shares_on_bank_calls(shared):
    counts = pd.read_csv(shared("data/bank_calls_5min.csv"))["calls"]
    calls = sc.Series.of(counts[: 5 * 169 + 72], 169)
    known = sc.fit("thinning", calls, seed=1)
    uncertain = sc.fit(sc.Thinning(uncertain_shares=True), calls, seed=1)
    assert "vary more" in sc.checks.posterior_predictive(known).text
    assert sc.checks.posterior_predictive(uncertain).passed
