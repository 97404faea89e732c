"""The catalogue of exact targets, and the study over it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import seasoncast as sc
from seasoncast.inference import tree
from seasoncast.notes import NoteKind
from tests.oracles import Graph, assert_follows
from tests.refusals import refused

TARGETS = sc.checks.targets()


def test_it_runs_from_easy_to_hard():
    assert len(TARGETS) >= 20
    assert {"discrete", "heavy-tailed", "funnel", "many modes"} <= {each.trait for each in TARGETS.values()}
    assert list(dict.fromkeys(each.difficulty for each in TARGETS.values())) == ["easy", "medium", "hard"]


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_each_target_gives_its_model_its_data_and_exact_draws(target):
    built = target.build()
    assert not built.discrete_value_vars
    assert tree.current_data(built).keys() == target.data.keys()
    draws = target.draws(1000, seed=1)
    assert len(draws.keys() & built.named_vars.keys() - {"future"}) >= 1 + (target.model.name != "thinning")
    assert_follows(draws["total"], target.fit().cdf)


@pytest.mark.parametrize(
    ("name", "hard", "grid"),
    [
        ("funnel-narrow", "spread", np.geomspace(1e-4, 3, 60)),
        ("wave-two-modes", "frequency", np.linspace(0.001, 0.999, 1000)),
    ],
)
def test_a_hard_targets_draws_follow_its_graph(name, hard, grid):
    """The graph is quadratic in the other parameters, so they are integrated out from its own values."""
    target = TARGETS[name]
    graph = Graph(target.build())
    other, size = ("effect", 12) if hard == "spread" else ("amplitude", 1)

    def log_marginal(value):
        def at(x):
            rest = x[1:] if hard == "spread" else x[1]
            return graph(**{hard: value, other: rest}, level=x[0], future_noise=np.zeros(12))["logp"]

        steps = np.eye(1 + size)
        centre = at(0 * steps[0])
        up, down = np.array([[at(step), at(-step)] for step in steps]).T
        precision = np.diag(2 * centre - up - down)
        precision[0, 1:] = precision[1:, 0] = [
            up[0] + up[i] - centre - at(steps[0] + steps[i]) for i in range(1, 1 + size)
        ]
        slope = (up - down) / 2
        return centre + slope @ np.linalg.solve(precision, slope) / 2 - np.linalg.slogdet(precision)[1] / 2

    masses = special.softmax([log_marginal(value) for value in grid] + np.log(np.gradient(grid)))
    assert_follows(target.draws(2000, seed=1)[hard], lambda x: np.interp(x, grid, np.cumsum(masses) - masses / 2))


def from_the_exact_posterior(shift):
    """A stand-in for a sampler, which moves one parameter that the total does not depend on."""

    def sampler(model, draws, seed):
        exact = sc.fit("power-law", sc.example("iowa", seen=6), seed=seed).idata["posterior"].to_dataset()
        return xr.DataTree.from_dict(
            {"posterior": exact.assign(theta=shift * exact["theta"]), "/": xr.Dataset(attrs={"gradients": 123})}
        )

    return sampler


def test_a_study_scores_every_parameter_of_a_sampler_of_ones_own():
    samplers = [from_the_exact_posterior(1), from_the_exact_posterior(2)]
    table = sc.checks.study(TARGETS["power-law"], samplers=samplers, draws=[4000], seed=1)
    assert table["error"].max() < 0.035  # the 99.99% point of Kolmogorov's statistic
    assert table["worst_error"].tolist() == [pytest.approx(0, abs=0.035), pytest.approx(0.36, abs=0.035)]
    assert table["worst_quantity"][1] == "theta"
    assert table["gradients"].tolist() == [123, 123]
    assert table["ess_bulk"].between(3000, 5000).all()

    rows = sc.checks.study("power-law", TARGETS["power-law"].series, samplers[:1], [4000], seed=1, each_quantity=True)
    assert sorted(rows["quantity"]) == ["log_ratio", "theta", "total"]


def test_calibration_fails_a_sampler_that_ignores_the_data(iowa):
    def from_the_prior(model, draws, seed):
        rng = np.random.default_rng(seed)
        drawn = {"initial_total": rng.normal(model["prior_mean"].get_value(), model["prior_sd"].get_value(), (1, 50))}
        drawn |= {name: rng.normal(size=(1, 50, 12)) for name in ("growth_noise", "future_noise")}
        return xr.DataTree.from_dict({"posterior": tree.dataset(drawn, {}, {})})

    table = sc.checks.calibrate("linear-bayes", iowa, 30, seed=1, sampler=from_the_prior).table.set_index("quantity")
    assert table.loc[["initial_total", "log_likelihood"], "passed"].tolist() == [True, False]


@pytest.mark.study
@pytest.mark.nuts
def test_every_installed_method_is_near_a_gaussian_target_and_counts_its_cost():
    table = sc.checks.study(TARGETS["funnel-wide"], samplers=sc.checks.installed_samplers(), draws=[2000], seed=1)
    assert (table["status"] == "ok").all()
    assert (table[["gradients", "seconds", "ess_bulk", "ess_tail"]] > 0).all(axis=None)
    assert table.set_index("sampler").loc[["nutpie", "pymc"], "error"].max() < 0.07


def test_the_figure_has_a_line_for_each_method():
    runs = {
        "sampler": ["a", "a", "a", "b"],
        "draws": [1, 1, 2, 1],
        "gradients": [10, 30, 99, 5],
        "worst_error": [0.4, 0.2, 0.1, 0.5],
    }
    (ax,) = sc.figures.efficiency(pd.DataFrame(runs)).axes
    assert [line.get_label() for line in ax.lines] == ["a", "b"]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[20, 0.3], [99, 0.1]])


def test_what_a_study_cannot_run_is_refused(iowa):
    with refused(NoteKind.UNKNOWN_NAME):
        sc.checks.study("additive", iowa, ["gibbs"])
    with refused(NoteKind.CONFLICT):
        sc.checks.study(TARGETS, iowa)
    with refused(NoteKind.BAD_ARGUMENT):
        sc.checks.study("additive", iowa, [lambda model, draws, seed: None])
