"""The latent form, against the collapsed one, the exact posterior and SciPy; and the parts that a user can replace."""

import warnings
from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import special, stats

import seasoncast as sc
from seasoncast.inference import tree
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.preparing import ForNuts
from seasoncast.models.structural.guide import Latent, approximation
from seasoncast.models.structural.inputs import PART_JITTER
from seasoncast.notes import NoteKind
from tests.fits import warned
from tests.ledgers import slipping_rent
from tests.models.structural.shop import plain, sales
from tests.oracles import Graph, assert_follows, standard_normal
from tests.refusals import refused

QUARTERS = sc.Series.of([20, 31, 0, 24, 22, 35, 17, 23, 25, 33], period=4)
POSITIVE = sc.Series.of([20.5, 31, 15, 24, 22, 35, 17, 23, 25, 33], period=4)


def shop_series():
    return sc.read(sales(plain())["2024-08-10":"2025-08-09"], season="year")


SERIES = {
    "months": lambda: sc.example("iowa", seen=6),
    "a gap": lambda: sc.Series.of([20, 31, 15, 24, 22, 35, 17, 23, np.nan, 33], period=4),
    "timing": lambda: sc.Series.of(slipping_rent(), period=12),
    "days": shop_series,
}


def random_point(built, seed=1):
    """One draw of each free variable from its prior."""
    drawn = forward.function(built, [], {each.name: each for each in built.free_RVs}, seed)({}, 1)
    return {name: each[0] for name, each in drawn.items()}


@pytest.mark.parametrize("name", SERIES)
def test_the_states_add_up_to_the_collapsed_covariance(name):
    series = SERIES[name]()
    data = sc.Structural().generative_inputs(series)
    roots = [data["elapsed"] @ data["slope_root"]]
    roots += [root for key, root in data.items() if key.endswith("_root") and key != "slope_root"]
    total = sum(root @ root.mT for root in roots) + data["one_step_sd"][:, None, None] ** -2
    variance = data["noise_shape"] ** 2 - data.get("extra_variance", 0)
    total += variance[..., None] * np.eye(variance.shape[1])
    np.testing.assert_allclose(total, data["covariance"], rtol=1e-7, atol=1e-4)
    assert ("timing_root" in data, "calendar_root" in data) == (name == "timing", name == "days")


def test_a_pattern_that_is_switched_off_has_the_same_prior_in_both_forms():
    data = sc.Structural(form="timing").generative_inputs(SERIES["timing"]())
    root = data["season_root"] - (data["latest_cycle"] @ data["season_root"])[:, None]
    reported = data["part_covariance"][:, -1, -1]
    assert reported.min() < PART_JITTER / 10
    np.testing.assert_allclose((root[:, -1] ** 2).sum(axis=1), reported + PART_JITTER, rtol=0.1)


def test_with_its_states_changed_the_latent_density_is_the_collapsed_one():
    """Then the new variables are standard Normal and uniform, whatever the pick. So both have one posterior."""
    model = sc.Structural(priors={"growth": "Normal(0, 0.1)"})
    latent = Graph(ForNuts.of(model.generative(QUARTERS)).sampled)
    collapsed = Graph(model.build(QUARTERS))
    for seed in (1, 2, 3):
        shared = {"variance": 0.01 * seed, "growth": 0.02 * seed}
        densities = []
        for graph in (latent, collapsed):
            point = random_point(graph.built, seed) | shared
            normals = [values for name, values in point.items() if name.endswith(("_whitened", "_noise"))]
            densities.append(graph(**point)["logp"] - standard_normal(*normals))
        assert densities[0] == pytest.approx(densities[1], abs=1e-5)


def test_with_every_state_replaced_there_is_nothing_to_change():
    flat = {"level": lambda blocks: pm.Normal("height"), "slope": lambda blocks: 0, "season": lambda blocks: 0}
    built = sc.Structural(observation="poisson", own_components=flat).build(QUARTERS)
    sampled = Graph(ForNuts.of(built).sampled)
    mean = built["unit"].get_value() * np.exp(0.2)
    expected = stats.poisson.logpmf(QUARTERS.values, mean).sum() + stats.norm.logpdf(0.2)
    assert sampled(height=0.2, held_pick=0.5)["logp"] == pytest.approx(expected)


def hurdle_of_counts(y, found, point):
    chance = special.expit(point["hurdle_intercept"] + point["hurdle_slope"] * found["z"])
    return np.log(np.where(y > 0, chance * negative_binomial(found).pmf(y - 1), 1 - chance))


def hurdle_of_amounts(y, found, point):
    chance = special.expit(point["hurdle_intercept"] + point["hurdle_slope"] * found["z"])
    of_size = stats.lognorm.logpdf(y, found["noise"], scale=found["mean"])
    return np.where(y > 0, np.log(chance) + of_size, np.log1p(-chance))


def negative_binomial(found):
    return stats.nbinom(found["noise"] ** -2, 1 / (1 + found["mean"] * found["noise"] ** 2))


def student_t(y, found, point):
    rate = y / found["unit"]
    shift = found["typical_shift"]
    z = (1 + shift) * np.log((rate + shift) / (1 + shift))
    return stats.t.logpdf(z, point["nu"], found["z"], found["noise"]) + np.log(
        (1 + shift) / (y + shift * found["unit"])
    )


OWN_GAMMA = {
    "observation": lambda mean, shape: pm.Gamma.dist(shape, shape / mean),
    "priors": {"shape": "Gamma(20, 1)"},
}
KINKED = {"observation": lambda mean, noise: pm.Laplace.dist(mean, noise * mean / np.sqrt(2))}
LIKELIHOODS = {
    "poisson": ({"observation": "poisson"}, QUARTERS, lambda y, found, _: stats.poisson.logpmf(y, found["mean"])),
    "negative-binomial": (
        {"observation": "negative-binomial"},
        QUARTERS,
        lambda y, found, _: negative_binomial(found).logpmf(y),
    ),
    "hurdle of counts": ({"observation": "hurdle"}, QUARTERS, hurdle_of_counts),
    "hurdle of amounts": ({"observation": "hurdle"}, sc.Series.of(1.5 * QUARTERS.values, 4), hurdle_of_amounts),
    "student-t": ({"observation": "student-t"}, POSITIVE, student_t),
    "own": (
        OWN_GAMMA,
        POSITIVE,
        lambda y, found, point: stats.gamma.logpdf(y, point["shape"], scale=found["mean"] / point["shape"]),
    ),
}


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_each_observation_model_has_its_density(name):
    settings, series, expected = LIKELIHOODS[name]
    built = sc.Structural(**settings).generative(series)
    point = random_point(built)
    outputs = {each.name: each for each in built.deterministics if each.name in ("z", "mean", "noise")}
    outputs |= forward.log_densities(built)
    draw = {key: np.asarray(values)[None] for key, values in point.items()}
    found = {key: each[0, :10] for key, each in forward.function(built, list(point), outputs)(draw, 1).items()}
    data = tree.current_data(built)
    assert found["y"] == pytest.approx(expected(series.values, data | found, point))
    if "mean" in found:
        assert found["mean"] == pytest.approx(data["unit"] * np.exp(found["z"]))


def test_a_change_of_variables_keeps_the_density_of_a_model_of_counts():
    """The density of the new variables is that of the old, times the Jacobian, which is found by differences."""
    built = sc.Structural(observation="negative-binomial").build(sc.Series.of([3, 9, 0], period=2))
    forms = ForNuts.of(built)
    assert forms.afterwards == ["y_ahead"]
    sampled = Graph(forms.sampled)
    point = random_point(forms.sampled)
    new = [name for name in point if name.endswith("_whitened")]
    edges = np.cumsum([np.size(point[name]) for name in new])[:-1]

    def shocks_at(vector):
        parts = {
            name: each.reshape(np.shape(point[name])) for name, each in zip(new, np.split(vector, edges), strict=True)
        }
        found = sampled(**point | parts)
        return np.hstack([found[name.removesuffix("_whitened")] for name in new])

    vector = np.hstack([point[name] for name in new])
    jacobian = [shocks_at(vector + step) - shocks_at(vector) for step in np.eye(len(vector))]  # it is linear
    found = sampled(**point)
    written = Graph(pm.do(built, {"y_ahead": np.zeros(2, int)}))
    expected = written(**{name: (point | found)[name] for name in written.free})["logp"]
    assert found["logp"] == pytest.approx(expected + np.linalg.slogdet(jacobian)[1])


def test_a_prior_on_a_state_is_the_size_that_the_manual_gives(iowa):
    priors = {"level_sd": "Uniform(0.0199, 0.0201)", "slope_sd": "Uniform(0.0999, 0.1001)"}
    built = sc.Structural(priors=priors).generative(iowa)
    drawn = forward.function(built, [], {name: built[name] for name in ("level", "slope", "trend")}, 1)({}, 600)
    assert_follows(np.diff(drawn["level"])[:, 20], stats.norm(0, 0.02).cdf)
    assert_follows(drawn["slope"][:, 20] - built["typical_growth"].get_value(), stats.norm(0, 0.1).cdf)
    np.testing.assert_allclose(np.diff(drawn["trend"] - drawn["level"]), drawn["slope"][:, 1:] / 12, atol=1e-9)


def in_july(blocks):
    return pm.Normal("lift", 0, 0.2) * blocks.index.str.endswith("-07")


def test_a_component_of_ones_own_adds_to_z_or_replaces_a_state(iowa):
    model = sc.Structural(own_components={"july": in_july, "slope": lambda blocks: 0.06})
    built = pm.do(model.generative(iowa), {"lift": 0.5, "anomaly": 0})
    drawn = forward.function(built, [], {name: built[name] for name in ("z", "level", "seasonal")}, 1)({}, 1)
    months = np.arange(42)
    expected = 0.5 * (months % 12 == 6) + 0.06 * (months - 29) / 12
    assert (drawn["z"] - drawn["level"] - drawn["seasonal"])[0] == pytest.approx(expected)
    assert "slope_shocks" not in built.named_vars


def test_a_component_that_touches_no_block_is_warned_of(iowa):
    model = sc.Structural(own_components={"july": lambda blocks: pm.Normal("lift") * (blocks.index == "1977-7")})
    with pytest.warns(UserWarning) as record:
        model.build(iowa)
    assert warned(record, name="july")


def test_a_component_of_ones_own_has_a_column_among_the_parts(iowa):
    model = sc.Structural(observation="poisson", own_components={"july": in_july})
    july = 0.5 * (np.arange(42) % 12 == 6)
    parts = model.components(iowa, {"trend": np.full(42, 0.1), "july": july, "z": 0.1 + july, "mean": None})
    assert parts["july"] == pytest.approx(parts["trend"] * np.expm1(july[:30]))
    assert parts["seasonal"] == pytest.approx(0, abs=1e-9)
    assert parts["trend"] + parts["july"] + parts["irregular"] == pytest.approx(iowa.values)


def test_the_parts_of_a_fit_follow_an_intervention():
    pattern = np.resize([0.2, 0, -0.2, 0], 14)
    built = pm.do(sc.Structural().generative(POSITIVE), {"trend": np.zeros(14), "seasonal": pattern, "anomaly": 0})
    prior = pm.sample_prior_predictive(20, built, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})["prior"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # so few draws cannot converge
        parts = sc.land(built, xr.DataTree.from_dict({"posterior": prior.to_dataset()})).components()
    assert np.ptp(parts["trend"]) == pytest.approx(0)
    assert (parts["seasonal"] / parts["trend"]).to_numpy() == pytest.approx(pattern[:10], abs=0.05)


def test_a_continuous_likelihood_of_whole_numbers_is_a_density():
    series = sc.Series.of(POSITIVE.values.round(), 4)
    model = sc.Structural(**OWN_GAMMA)
    assert not model.has_mass_at(model.inputs(series)["y_data"]).any()


def along_the_line(built, point, block):
    """The draw's terms and cavity on a fine grid of the line that moves one block, by the graph's own density."""
    loadings, covariance, _, variance = approximation(Latent(built, ""))
    outputs = {each.name: pt.as_tensor(values) for each, values in loadings.items()}
    outputs["K"] = covariance + pt.diag(variance)
    found = forward.function(built, list(point), outputs)({key: each[None] for key, each in point.items()}, 1)
    weights = np.linalg.inv(found.pop("K")[0])[block]
    moves = {name: (weights @ each[0]).reshape(point[name].shape) for name, each in found.items()}
    length = np.sqrt(sum((each**2).sum() for each in moves.values()))
    steps = np.linspace(-8, 8, 801) / length
    draws = {name: each + np.multiply.outer(steps, moves.get(name, 0 * each)) for name, each in point.items()}
    terms = forward.function(built, list(point), forward.log_densities(built))(draws, len(steps))["y"]
    log_prior = sum(stats.norm.logpdf(draws[name]).reshape(len(steps), -1).sum(axis=1) for name in moves)
    return draws, terms[:, block], special.softmax(log_prior + np.delete(terms, block, axis=1).sum(axis=1))


@pytest.mark.parametrize(
    ("settings", "series"),
    [
        ({"observation": "student-t"}, POSITIVE),
        ({"observation": "negative-binomial"}, QUARTERS),
        ({"own_components": {"wave": lambda blocks: pm.Normal("a", 0, 0.1) * np.sin(blocks["time"].values)}}, POSITIVE),
    ],
)
def test_a_left_out_block_has_its_state_integrated_out(settings, series):
    model = sc.Structural(**settings)
    built = model.build(series)
    # A point is a draw from the posterior of the data that it makes.
    names = [each.name for each in forward.behind(built, [built["y"]])]
    point = {name: each[0] for name, each in forward.from_priors(built, [*names, "y"], 1, seed=1).items()}
    built["y_data"].set_value(point.pop("y").astype(built["y_data"].dtype))
    repeated = {name: np.broadcast_to(each, (300, *each.shape)) for name, each in point.items()}
    found = forward.function(built, list(point), model.left_out_graphs(built)._asdict(), 1)(repeated, 300)

    for block in (0, 2, 9):
        draws, terms, cavity = along_the_line(built, point, block)
        assert found["terms"][0, block] == pytest.approx(special.logsumexp(terms, b=cavity), abs=0.02)
    rows = np.random.default_rng(1).choice(len(cavity), 600, p=cavity)
    on_line = {name: each[rows] for name, each in draws.items()}
    expected = forward.function(built, list(point), {"y": built["y"]}, 2)(on_line, len(rows))["y"]
    assert stats.ks_2samp(found["replicates"][:, 9], expected[:, 9]).pvalue > 1e-3


def test_an_intervention_on_the_weekdays_moves_the_days():
    built = sc.Structural().generative(shop_series())
    labels = built.coords["weekday_label"]
    effects = np.where(np.char.startswith(labels, "Mon"), 1.0, 0.0)

    def future(weekday):
        fixed = pm.do(built, {"weekday": weekday - weekday.mean()})
        point = {name: np.asarray(each)[None] for name, each in random_point(built).items()}
        return forward.function(fixed, list(point), {"future": fixed["future"]})(point, 1)["future"][0]

    is_monday = np.is_busday(np.array(built.coords["step"], "M8[D]"), weekmask="Mon")
    ratios = np.log(future(effects) / future(0 * effects))
    assert np.nanmedian(ratios[is_monday]) - np.nanmedian(ratios[~is_monday]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "settings",
    [{"observation": "student-t"}, {"priors": {"level_sd": "HalfNormal(0.1)"}}, {"own_components": {"july": in_july}}],
)
def test_a_replaced_part_has_no_exact_answer_and_says_so(settings, iowa):
    model = sc.Structural(**settings)
    with refused(NoteKind.NEEDS_NUTS):
        sc.fit(model, iowa)
    assert sc.forecast(iowa, model)["status"].item() != "ok"
    assert NoteKind.NEEDS_NUTS in [note.kind for note in model.cautions(iowa)]


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"observation": "poison"}, NoteKind.UNKNOWN_NAME),
        ({"observation": lambda rate: pm.Poisson.dist(rate)}, NoteKind.BAD_ARGUMENT),
        ({"observation": lambda mean: 2 * mean}, NoteKind.BAD_ARGUMENT),
        ({"observation": lambda mean: pm.Normal("y", mean)}, NoteKind.BAD_ARGUMENT),
        ({"observation": lambda mean: pm.Normal.dist(mean, shape=(7, 3))}, NoteKind.BAD_ARGUMENT),
        ({"observation": lambda mean: pm.Poisson.dist(mean)}, NoteKind.UNSUITED_DATA),
        ({"priors": {"level_sd": "HalfNormal([0.1, 0.2])"}}, NoteKind.BAD_ARGUMENT),
        ({"own_components": {"unnamed": lambda blocks: pm.Normal.dist()}}, NoteKind.BAD_ARGUMENT),
        ({"own_components": {"past": lambda b: np.where(b["is_observed"], 1, np.nan)}}, NoteKind.BAD_ARGUMENT),
        ({"observation": OWN_GAMMA["observation"]}, NoteKind.CONFLICT),  # its shape has no prior
        ({"observation": "poisson"}, NoteKind.UNSUITED_DATA),
        ({"observation": "student-t", "priors": {"sigma": "HalfNormal(1)"}}, NoteKind.CONFLICT),
        ({"observation": "student-t", "form": "timing"}, NoteKind.CONFLICT),
        ({"priors": {"calendar_sd": "HalfNormal(1)"}}, NoteKind.CONFLICT),  # quarters have none
        ({"own_components": [in_july]}, NoteKind.BAD_ARGUMENT),
        ({"own_components": {"trend": in_july}}, NoteKind.CONFLICT),
        ({"own_components": {"short": lambda blocks: np.ones(3)}}, NoteKind.BAD_ARGUMENT),
        ({"own_components": {"nothing": lambda blocks: None}}, NoteKind.BAD_ARGUMENT),
    ],
)
def test_a_faulty_part_is_refused(settings, kind):
    with refused(kind):
        sc.Structural(**settings).build(POSITIVE)


def test_a_budget_is_summed_over_evenly_spread_picks():
    with sc.Structural().build(POSITIVE) as extended:
        pm.Normal("budget", extended["total"], 5, observed=105.0)
    written = Graph(extended)
    sampled = Graph(ForNuts.of(extended).sampled)
    point = random_point(extended) | {"variance": 0.01}
    each = [written(**point | {"pick": (stratum + 0.3) / 32}) for stratum in range(32)]
    del point["pick"]
    found = sampled(**point, pick_within_stratum=0.3, pick_of_stratum=0.6)
    log_densities = [one["logp"] for one in each]
    assert found["logp"] == pytest.approx(special.logsumexp(log_densities))
    assert found["total"] == pytest.approx(each[np.searchsorted(special.softmax(log_densities).cumsum(), 0.6)]["total"])


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("name", ["months", "days"])
def test_nuts_on_the_latent_form_matches_the_exact_posterior(name):
    series = SERIES[name]()
    sampled = sc.fit(sc.Structural().generative(series), method="nuts", seed=1)
    check = sc.compare(sc.fit("structural", series), sampled)
    assert check.passed, check.text
    assert {"total", "sigma", "regime", "trend", "seasonal"} <= set(check.table["quantity"].str.partition("[")[0])


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("form", ["build", "generative"])
def test_a_budget_as_an_observation_matches_the_exact_belief(form, iowa):
    with getattr(sc.Structural(), form)(iowa) as extended:
        pm.Normal("budget", extended["total"], 60, observed=6150.0)
    exact = sc.fit(sc.Structural(priors={"total": "Normal(6150, 60)"}), iowa)
    check = sc.compare(exact, sc.fit(extended, method="nuts", seed=1))
    assert check.passed, check.text


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("observation", ["negative-binomial", "student-t"])
def test_another_observation_model_is_calibrated(observation):
    check = sc.checks.calibrate(sc.Structural(observation=observation), QUARTERS, 100, seed=1)
    assert check.passed, check.text


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("settings", [{"observation": "student-t"}, {"observation": "negative-binomial"}, KINKED])
def test_with_a_part_replaced_loo_matches_a_refit_without_the_value(settings, iowa):
    model = sc.Structural(**settings)
    fit = sc.fit(model, iowa, method="nuts", seed=1)
    check = sc.checks.loo(fit)
    assert check.table["unreliable"].item() <= 3  # a value or two may sway the noise's scale
    levels = az.loo_pit(sc.to_arviz(fit, prior_draws=0))["y"].to_numpy()
    for at in (25, 28):
        without = replace(iowa, values=np.where(np.arange(30) == at, np.nan, iowa.values))
        draws = sc.fit(model, without, method="nuts", seed=1).paths()[:, 0]
        level = np.mean(draws <= iowa.values[at])
        # The error of two sets of draws, and a little for the constants that a refit works out again.
        assert levels[at] == pytest.approx(level, abs=4 * np.sqrt(2 * level * (1 - level) / 2000) + 0.01)
        density = stats.gaussian_kde(draws).logpdf(iowa.values[at])[0]
        assert check.details["elpd"][at] == pytest.approx(density, abs=0.25)  # a kernel's error, at 2 sd
