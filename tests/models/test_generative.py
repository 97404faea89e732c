"""What it means for a model to be generative, held for every model in the registry and for the pooled one.

A model that is added to the registry fails here until it has a case.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.inference import tree
from seasoncast.inference.following import followed
from seasoncast.inference.origins import origins_of
from seasoncast.inference.registry import REGISTRY
from seasoncast.inference.sampling import forward
from tests.fits import shortened, warned
from tests.oracles import assert_follows

INTERPRETED = {"mode": "FAST_COMPILE"}
DRAWS = 400

# Small counts, so that a Normal model would often draw a negative one if it could.
COUNTS = sc.Series.of([2, 9, 14, 5, 3, 12, 13, 4, 1, 11, 17, 6, 2, 10], period=4)
INVOICES = sc.Series.of([0, 100, 0, 110, 0, 104, 0, 98, 0, 103, 0, 120, 0, 108], period=4)
SPARES = sc.Series.of([2, 0, 0, 1, 0, 3, 0, 0, 1, 0, 2, 0, 0, 0], period=4)
SHARES = np.array([0.1, 0.3, 0.4, 0.2])
POSITION = np.arange(14) % 4


def shops():
    rng = np.random.default_rng(1)
    values = np.outer([30, 50, 20], SHARES[POSITION]) * rng.lognormal(0, 0.1, (3, 14))
    frame = pd.DataFrame(values, pd.Index(["a", "b", "c"], name="unique_id")).rename_axis(columns="ds")
    return sc.read(frame.stack().rename("y").reset_index().assign(ds=lambda f: f["ds"] + 1), period=4, together=True)


class Case(NamedTuple):
    model: object
    series: object
    states: list[str]  # which must be ancestors of the observations
    do: dict[str, object]
    # From the model's inputs, the name of an observed variable and its median under that intervention.
    expected: Callable
    so_far: Callable = lambda drawn: drawn["y"][:, -2:].sum(axis=1)


def unshifted(z, shift):
    return (1 + shift) * np.exp(z / (1 + shift)) - shift


def holt_winters_without_errors(data):
    return "y", (data["first_level"] + data["first_growth"] * np.arange(1, 11)) * data["first_index"][POSITION[4:]]


def pooled_at_one_level(data):
    z = 0.3 * data["groups_of"].shape[1] - data["z_offset"]
    return "y", data["block_scale"] * unshifted(z, data["shift"][data["y_row"]])


@cache
def case_of(name):
    trend = np.linspace(-0.5, 0.5, 18)
    return {
        "power-law": lambda: Case(
            sc.PowerLaw(),
            COUNTS,
            ["theta", "total"],
            {"theta": 2.0, "total": 50.0},
            lambda data: ("sum_so_far", 50 * 0.5 ** (1 / 2)),
            so_far=lambda drawn: drawn["sum_so_far"],
        ),
        "thinning": lambda: Case(
            sc.Thinning(shares=SHARES),
            COUNTS,
            ["total"],
            {"total": 100_000},
            lambda data: ("count_so_far", 40_000),
            so_far=lambda drawn: drawn["count_so_far"],
        ),
        "linear-bayes": lambda: Case(
            sc.LinearBayes(shares=SHARES),
            COUNTS,
            ["initial_total", "growth_noise"],
            {"initial_total": 1000.0},
            lambda data: ("y", [100, 300]),  # 0.1 of 1,000, and then a third of the 900 that are left
        ),
        "rolling": lambda: Case(
            sc.Rolling(shares=SHARES),
            COUNTS,
            ["rolling_total"],
            {"rolling_total": 100.0 + np.arange(14)},
            lambda data: ("y", (100 + np.arange(14)) * SHARES[POSITION]),
        ),
        "multiplicative": lambda: Case(
            sc.Multiplicative(),
            COUNTS,
            ["seasonal_level", "growth", "trend", "mean", "sigma"],
            {"seasonal_level": 100 * SHARES, "trend": 2 + trend[:14], "sigma": 1.0},
            lambda data: ("y", 100 * SHARES[POSITION] * (2 + trend[:14])),
        ),
        "additive": lambda: Case(
            sc.Additive(),
            COUNTS,
            ["level", "slope", "seasonal", "sigma"],
            {"level": 50.0, "slope": 2.0, "seasonal": [-3.0, 0, 1, 2], "sigma": 1.0},
            lambda data: ("y", 50 + 2 * (np.arange(14) - 6.5) + np.array([-3, 0, 1, 2])[POSITION]),
        ),
        "box-cox": lambda: Case(
            sc.BoxCox(power=0, ar=True),
            COUNTS,
            ["trend", "seasonal", "rho", "sigma"],
            {"trend": [1.0, 0], "seasonal": [-0.3, 0, 0.1, 0.2]},
            lambda data: ("y", stats.gmean(COUNTS.values) * np.exp(1 + np.array([-0.3, 0, 0.1, 0.2])[POSITION])),
        ),
        "holt-winters": lambda: Case(
            sc.HoltWinters(),
            COUNTS,
            ["alpha", "beta", "gamma", "sigma"],
            {"alpha": 0.0, "gamma": 0.0, "sigma": 0.2},
            holt_winters_without_errors,
        ),
        "structural": lambda: Case(
            sc.Structural(),
            COUNTS,
            ["level", "slope", "trend", "season", "seasonal", "noise", "outlier", "sigma", "regime"],
            {"trend": trend, "seasonal": 0 * trend, "regime": 3, "anomaly": 0},
            lambda data: ("y", data["unit"] * unshifted(trend[:14], data["regime_shift"][3])),
        ),
        "lumpy": lambda: Case(
            sc.Lumpy(),
            SPARES,
            ["level", "drift", "lumpiness"],
            {"level": np.full(18, 12.0), "lumpiness": 1.0},
            # A line that has stopped by a block lowers its median by less than the noise here.
            lambda data: ("y", data["unit"] * data["exposure"][:1] * np.exp(12)),
        ),
        "scheduled": lambda: Case(
            sc.Scheduled(),
            INVOICES,
            ["level", "growth", "drift", "noise"],
            {"drift": 0.0, "growth": 0.1, "level_step": np.zeros(9)},
            lambda data: ("y", 0.1 * np.arange(7) / 2),
            so_far=lambda drawn: stats.gmean(INVOICES.values[1::2]) * np.exp(drawn["y"][:, -1]),
        ),
        "hierarchical": lambda: Case(
            sc.Hierarchical(),
            shops(),
            ["growth_weights", "shared_level", "shared_pattern", "specific", "z", "noise"],
            {
                "shared_level": np.full((1, 16), 0.3),
                "shared_pattern": np.zeros((1, 16)),
                "shared_growth": np.zeros(1),
                "specific": np.zeros((3, 14)),
            },
            pooled_at_one_level,
            so_far=lambda drawn: drawn["y"].reshape(-1, 3, 14)[..., -2:].sum(axis=-1),
        ),
    }[name]()


@cache
def generative(name):
    case = case_of(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that wide priors stand in for improper ones
        return case.model.generative(case.series)


def simulated(built, names, count=DRAWS):
    return forward.function(built, [], {name: built[name] for name in names}, seed=1)({}, count)


def names_are_ancestors(name):
    built = generative(name)
    reached = {each.name for observed in built.observed_RVs for each in forward.parents_of(built, observed.name)}
    assert set(case_of(name).states) <= reached
    # Nor is any state only a report, on which an intervention would do nothing.
    ends = [each.name for each in built.observed_RVs] + ["total", "future"]
    used = {each.name for end in ends for each in forward.parents_of(built, end)}
    assert {each.name for each in built.deterministics} - used - set(ends) <= {"sum_total", "rest"}
    vectors = [each.name for each in (*built.basic_RVs, *built.deterministics) if each.ndim]
    assert [each for each in vectors if each not in built.named_vars_to_dims] == []


def prior_draws_are_whole_seasons(name):
    case = case_of(name)
    built = generative(name)
    observed = [each.name for each in built.observed_RVs]
    prior = pm.sample_prior_predictive(
        60, built, var_names=["total", "future", *observed], random_seed=1, compile_kwargs=INTERPRETED
    )
    drawn = {key: each.to_numpy()[0] for group in ("prior", "prior_predictive") for key, each in prior[group].items()}
    rest = drawn["future"][..., :2].sum(axis=-1)
    np.testing.assert_allclose(drawn["total"], case.so_far(drawn) + rest, rtol=1e-9, atol=1e-9)
    assert np.ptp(case.so_far(drawn)) > 0
    amounts = [each for each in ("future", *observed) if (name, each) != ("scheduled", "y")]  # that is a logarithm
    assert min(drawn[each].min() for each in amounts) >= 0


def interventions_follow_the_equations(name):
    case = case_of(name)
    variable, median = case.expected(tree.current_data(generative(name)))
    values = simulated(pm.do(generative(name), case.do), [variable])[variable].reshape(DRAWS, -1)
    below = (values[:, : np.size(median)] <= median).sum(axis=0)
    assert stats.binom.cdf(np.minimum(below, DRAWS - below), DRAWS, 0.5).min() > 1e-4 / len(below)
    # Without the intervention, that is not the median.
    untouched = simulated(generative(name), [variable], 100)[variable].reshape(100, -1)
    assert not np.allclose(np.median(untouched, axis=0)[: np.size(median)], median, rtol=0.02)


def log_density(built, point):
    return built.compile_logp(**INTERPRETED)(point).item()


def new_observations_give_their_own_posterior(name):
    case = case_of(name)
    built = generative(name)
    if "y" not in built.named_vars:
        return _new_sum_so_far(name, built)
    old = forward.observations(built)["y"]
    new = old + np.log(2) if name == "scheduled" else 2 * old

    # By PyMC alone, the constants stay, with a warning; the total follows the new values.
    observed = pm.observe(built, {"y": new})
    with pytest.warns(UserWarning) as record:
        at_start = observed.compile_fn(
            observed.replace_rvs_by_values([observed["total"]])[0],
            inputs=observed.value_vars,
            on_unused_input="ignore",
            **INTERPRETED,
        )
    assert any(getattr(each.message.args[0], "kind", None) == sc.NoteKind.DATA_CHANGED for each in record)
    assert (at_start(built.initial_point()) >= case.so_far({"y": new[None]}) - 1e-9).all()
    assert log_density(observed, built.initial_point()) != log_density(built, built.initial_point())
    if name == "hierarchical":  # its constants are a whole fit of the panel
        return None

    # For seasoncast.fit, they are worked out again, by either way of changing y.
    with built.copy() as swapped:
        pm.set_data({"y_data": new})
    for changed in (observed, swapped):
        up_to_date = followed(changed).built
        (origin,) = origins_of(up_to_date)
        slots = case.model.summands_of_y(case.series, tree.current_data(built)).slots
        assert origin.series.values[slots] == pytest.approx(2 * case.series.values[slots])
        afresh = origin.model.generative(origin.series)
        point = afresh.initial_point()
        assert log_density(up_to_date, point) == pytest.approx(log_density(afresh, point))
    return None


def _new_sum_so_far(name, built):
    """The odds of two totals, which the papers give in closed form, are those under the new sum."""
    if name == "thinning":
        observed = pm.observe(built, {"count_so_far": 25})
        points = [built.initial_point() | {"total": np.array(total)} for total in (40, 50)]
        data = tree.current_data(built)
        prior = stats.nbinom(data["total_size"], data["total_size"] / (data["total_size"] + data["total_mean"]))
        expected = prior.logpmf([40, 50]) + stats.binom.logpmf(25, [40, 50], 0.4)
    else:
        observed = pm.observe(built, {"sum_so_far": 25.0})
        at = {"theta_log__": np.array(np.log(2))}
        points = [at | {"total_log__": np.array(np.log(total))} for total in (40, 50)]
        prior = origins_of(built)[0].model.priors["total"].scipy
        expected = prior.logpdf([40, 50]) + stats.beta.logpdf(25 / np.array([40, 50]), 2, 1)  # the Jacobians cancel
    assert np.diff([log_density(observed, point) for point in points]) == pytest.approx(np.diff(expected))


def calibration_passes(name):
    case = case_of(name)
    model = case.model if name == "hierarchical" else case.model.with_proper_priors(case.series)
    check = sc.checks.calibrate(model, case.series, 100, seed=1)
    assert check.passed, check.text


def left_out_terms_match_brute_force(name):
    """At one draw, a value's terms and replicates are those of the joint density, normalised over that value."""
    case = case_of(name)
    fit = sc.fit(case.model, case.series, seed=1)
    if name == "hierarchical":
        return _pooled_left_out(fit)
    one_draw = fit.idata.isel(chain=[0], draw=[0] * DRAWS).map_over_datasets(
        lambda each: each.assign_coords(draw=np.arange(DRAWS)) if "draw" in each.dims else each
    )
    idata = sc.to_arviz(replace(fit, draws=one_draw), prior_draws=0)
    variable = {"power-law": "past_share", "thinning": "count_so_far"}.get(name, "y")
    assert idata["log_likelihood"].attrs["terms"] == "leave-one-out"
    built = case.model.build(case.series) if name != "thinning" else generative(name)
    data = np.atleast_1d(forward.observations(built)[variable])
    at = max(len(data) - 3, 0)
    replicates = idata["posterior_predictive"][variable].to_numpy()[0, :, at]

    is_count = data.dtype.kind == "i"
    low, high = np.quantile(replicates, [0.25, 0.75])
    grid = np.arange(200) if is_count else (low + high) / 2 + (high - low) * np.sinh(np.linspace(-5, 5, 401))
    if name == "power-law":
        grid = special.expit(np.linspace(-25, 12, 401))
    tried = np.tile(data, (len(grid) + 1, 1))
    tried[:-1, at] = grid
    value = built[variable].type(name="value")
    joint = pm.logp(built[variable], value, warn_rvs=False).sum()
    if name == "linear-bayes":  # its graph holds the counts before each value as data
        built = generative(name)
        joint = pm.logp(built["y"], value, warn_rvs=False).sum()
    draws = tree.posterior_draws(idata)
    parents = forward.behind(built, [built[variable]])
    function = pm.pytensorf.compile([value, *parents], joint, on_unused_input="ignore", **INTERPRETED)
    with np.errstate(all="ignore"):
        given = [draws[each.name][0].astype(each.dtype) for each in parents]
        log_joint = np.nan_to_num([function(row if value.ndim else row[0], *given) for row in tried], nan=-np.inf)
    widths = np.ones(len(grid)) if is_count else np.gradient(grid)
    log_masses = log_joint[:-1] + np.log(widths)

    term = idata["log_likelihood"][variable].to_numpy()[0, 0, at]
    assert term == pytest.approx(log_joint[-1] - special.logsumexp(log_masses), abs=0.01)
    masses = special.softmax(log_masses)
    levels = np.cumsum(masses) - (0 if is_count else masses / 2)
    return assert_follows(replicates, lambda x: np.interp(x, grid, levels))


def _pooled_left_out(fit):
    """Each value given the shared path and its series' other values, from the graph's own dense covariance."""
    idata = sc.to_arviz(fit, prior_draws=0)
    data = tree.current_data(fit.model.build(case_of("hierarchical").series))
    covariance = data["own_root"][0] @ data["own_root"][0].T
    draws = tree.posterior_draws(fit.idata)
    time = np.arange(-13, 1) / 4
    paths = (
        draws["shared_level"][..., :14] + draws["shared_pattern"][..., :14] + draws["shared_growth"][..., None] * time
    )
    shared = paths[:, data["groups_of"][0]].sum(axis=1)
    others = np.arange(14) != 11
    gain = np.linalg.solve(covariance[others][:, others], covariance[others, 11])
    mean = shared[:, 11] + (data["z_data"][0] - shared)[:, others] @ gain
    sd = np.sqrt(covariance[11, 11] - gain @ covariance[others, 11])
    terms, replicates = (
        idata[group]["z"].to_numpy()[..., 11].ravel() for group in ("log_likelihood", "posterior_predictive")
    )
    np.testing.assert_allclose(terms, stats.norm.logpdf(data["z_data"][0, 11], mean, sd), atol=1e-3)
    assert_follows((replicates - mean) / sd, stats.norm.cdf)


POINTS = [
    names_are_ancestors,
    prior_draws_are_whole_seasons,
    interventions_follow_the_equations,
    new_observations_give_their_own_posterior,
    pytest.param(calibration_passes, marks=[pytest.mark.nuts, pytest.mark.study]),
    left_out_terms_match_brute_force,
]


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("name", [*REGISTRY, sc.Hierarchical.name])
def test_every_model_is_generative(name, point):
    point(name)


@pytest.mark.parametrize("model", ["structural", "additive"])
def test_loo_pit_is_that_of_a_refit_without_the_value(model, iowa):
    values = iowa.values * np.where(np.arange(30) == 26, 1.2, 1)  # March is too high
    series = replace(iowa, values=values)
    levels = az.loo_pit(sc.to_arviz(sc.fit(model, series, seed=1), prior_draws=0))["y"].to_numpy()
    for at in range(24, 30):
        refit = sc.fit(model, replace(series, values=np.where(np.arange(30) == at, np.nan, values)))
        level = np.mean(refit.paths()[:, 0] <= values[at])
        # The draws' own error, and a little for the constants that a refit works out again.
        assert levels[at] == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 1500) + 0.005)
    assert levels[26] > 0.98


def test_improper_priors_are_stood_in_for_with_a_warning(iowa):
    model = sc.Additive(priors={"slope": "Normal(0, 1)"})
    with pytest.warns(UserWarning) as record:
        (origin,) = origins_of(model.generative(iowa))
    assert warned(record, priors=["level", "seasonal", "sigma"])
    assert origin.model == model.with_proper_priors(iowa)
    assert origin.model.priors["slope"] == model.priors["slope"]


def test_power_scaling_takes_the_total(iowa):
    fit = shortened(sc.fit("linear-bayes", iowa, seed=1), draws=200)
    summary = az.psense_summary(sc.to_arviz(fit, "one-step", prior_draws=0), var_names=["total"])
    assert summary.loc["total", "likelihood"] > summary.loc["total", "prior"] > 0
