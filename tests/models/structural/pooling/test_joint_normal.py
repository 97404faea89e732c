"""Where each series' own process is Normal, the whole panel is. Both methods are held to that one dense Normal."""

import numpy as np
import pytest
from scipy import linalg, stats

import seasoncast as sc
from seasoncast.models.structural.pooling.exact import drawing, jobs, learning
from seasoncast.models.structural.pooling.model.settings import beliefs_of
from seasoncast.models.structural.pooling.posterior import PooledPosterior
from seasoncast.models.structural.pooling.sampling.building import build
from tests.models.structural.dense import to_z
from tests.models.structural.pooling import joint
from tests.models.structural.pooling.joint import COUNT, DRIFT, GAUSSIAN, SEEN, SHIFT, SPECIFIC
from tests.oracles import Graph, assert_follows, assert_normal, conditioned, linear_moments, standard_normal

MODEL = sc.Hierarchical(regimes=GAUSSIAN)
# In the order of the kernels: the whole's, and then a region's.
PLANTED = np.outer([1, 0.6], [0.04, 0.04, 0.03, 0.02, 0.06, 0.12, 0.06, 0.02, 0.01])
PARTS = ("growth", "level", "pattern")
# The hyperprior of a level's log scales. They are centred on fractions of a series' own.
TYPICAL = np.outer([0.4, 0.25], [np.hypot(0.05, 0.08), 0.06, 0.0365, 0.03, 0.08, 0.25, 0.1, 0.05, 0.02])
PART_OF = np.repeat(PARTS, [1, 4, 4])
HYPERPRIOR = 0.6**2 * np.eye(9) + 0.4**2 * (PART_OF[:, None] == PART_OF) + 0.4**2

VALUES = joint.simulate(joint.joint_covariance(PLANTED), np.random.default_rng(0))
VALUES[4, :5] = np.nan  # a newcomer
VALUES[1, 3] = np.nan  # a gap
Z = joint.z_of(VALUES)
IS_SEEN = ~np.isnan(VALUES) & (np.arange(COUNT) < SEEN)
KNOWN = np.flatnonzero(IS_SEEN)
AHEAD = np.flatnonzero(np.tile(np.arange(COUNT) >= SEEN, 6))


@pytest.fixture(scope="module")
def posterior():
    found = PooledPosterior(MODEL, joint.panel_of(VALUES), workers=1)
    assert found.solution.paths.components.names == list(joint.kernels())
    assert found.solution.states[0].is_pooled.all()
    return found


def specific_ahead(store, variance_scale, path):
    """The mean and covariance of a series' z ahead given its path, with the log-normal bias taken out."""
    covariance = variance_scale * sum(SPECIFIC.values())
    mean, covariance = conditioned(DRIFT + path, covariance, np.flatnonzero(IS_SEEN[store]), Z[store, IS_SEEN[store]])
    bias = (covariance - variance_scale * SPECIFIC["irregular"]).diagonal() / (2 * (1 + SHIFT))
    return (mean - bias)[SEEN:], covariance[SEEN:, SEEN:], bias[SEEN:]


def test_the_draws_are_the_joint_normal_given_the_past(posterior):
    scales = posterior.solution.paths.scales
    variance_scale = posterior.solution.specific_prior.variance_scale
    prior = joint.joint_covariance(scales, variance_scale)
    mean, covariance = conditioned(np.tile(DRIFT, 6), prior, KNOWN, Z.ravel()[KNOWN])
    # What a part's own past cannot tell of its future is Student-t, which has 10 / 8 of the variance.
    for same, row in zip(joint.SAME_GROUP, scales, strict=True):
        for part in PARTS:
            kernel = joint.path_covariance(row, part)
            left = kernel - kernel[:, :SEEN] @ np.linalg.pinv(kernel[:SEEN, :SEEN], 1e-6) @ kernel[:SEEN]
            covariance += (10 / 8 - 1) * np.kron(same, left)
    bias = np.concatenate([specific_ahead(store, variance_scale, 0)[2] for store in range(6)])

    draws = posterior.reference().draws
    z = to_z(draws["future"] / joint.units(VALUES)[..., None], SHIFT).reshape(len(AHEAD), -1).T
    assert_normal(z, mean[AHEAD] - bias, covariance[np.ix_(AHEAD, AHEAD)])

    totals = VALUES[:, 8:SEEN].sum(axis=1, keepdims=True) + draws["future"].sum(axis=1)
    np.testing.assert_allclose(draws["total"], totals)
    np.testing.assert_allclose(draws["sum_total"], [totals.sum(axis=0), *totals.reshape(2, 3, -1).sum(axis=1)])


@pytest.mark.parametrize(("group", "level", "members"), [(0, 0, np.ones(6)), (2, 1, joint.REGION)], ids=["All", "R1"])
def test_each_part_of_a_groups_path_is_its_regression_on_the_past(posterior, group, level, members):
    scales = posterior.solution.paths.scales
    prior = joint.joint_covariance(scales, posterior.solution.specific_prior.variance_scale)[np.ix_(KNOWN, KNOWN)]
    draws, _ = posterior.draws()
    draws["shared_growth"] = draws["shared_growth"][:, None] * joint.TIME[:, None]
    for part, blocks in zip(PARTS, ([0], [0, 5, 9], [2, 8, 9]), strict=True):
        kernel = joint.path_covariance(scales[level], part)
        with_past = np.kron(members, kernel[blocks])[:, KNOWN]
        gain = np.linalg.solve(prior, with_past.T).T
        covariance = kernel[np.ix_(blocks, blocks)] - gain @ with_past.T
        assert_normal(draws[f"shared_{part}"][group, blocks].T, gain @ (Z - DRIFT).ravel()[KNOWN], covariance)


def test_a_groups_innovations_are_student_t(posterior):
    common = drawing.PanelWideDraws.of(posterior.solution, 200_000, (0, 0))
    assert_follows(common.paths.levels[0].noise[0, 0], stats.t(10).cdf)


def test_a_belief_reweights_the_draws_by_its_density(posterior):
    plain = posterior.reference().draws["sum_total"]
    belief = stats.norm(np.quantile(plain[1], 0.9).round(), plain[1].std().round() / 2)
    priors = {"total:R0": f"Normal({belief.mean()}, {belief.std()})"}
    believing = PooledPosterior(sc.Hierarchical(regimes=GAUSSIAN, priors=priors), posterior.solution.panel, workers=1)
    found = drawing.draw_panel(
        believing.solution, beliefs_of(believing.model.priors, believing.solution.panel), 1000, 0
    )

    weights = belief.pdf(plain[1])
    efficiency = weights.mean() ** 2 / (weights**2).mean()
    for drawn, others in zip(found.draws["sum_total"], plain, strict=True):
        assert_follows(drawn, lambda x, at=others: np.average(at <= x, weights=weights), efficiency * len(weights))
    # The errors of 25 rounds of candidates, and of resampling a thousand from them, add up.
    assert 1 / found.effective_size - 1 / 1000 == pytest.approx(1 / (efficiency * 25_000), rel=0.05)


def test_the_hyperprior_is_centred_on_fractions_of_a_series_own_scales(monkeypatch):
    monkeypatch.setattr(learning, "newton_step", lambda scales, typical, *_: typical)
    solution = PooledPosterior(MODEL, joint.panel_of(VALUES), workers=1).solution
    assert solution.paths.scales == pytest.approx(TYPICAL, rel=1e-3)


def test_the_scales_settle_at_the_mode_of_the_marginal_likelihood_times_their_hyperprior(posterior, monkeypatch):
    solution = posterior.solution
    draw_count = 4000
    monkeypatch.setattr(jobs, "FIXED_DRAWS", draw_count)
    likelihoods = {job: job.likelihood for job in solution.loaded}
    typical = np.full(PLANTED.shape, 0.015)  # far from the truth, so that the data have to move them
    scales = typical
    for _ in range(25):
        _, scales = learning.pool(solution.paths.components, scales, typical, solution.levels, likelihoods)

    def log_likelihood(log_scales):
        covariance = joint.joint_covariance(np.exp(log_scales), solution.specific_prior.variance_scale)
        return stats.multivariate_normal.logpdf((Z - DRIFT).ravel()[KNOWN], cov=covariance[np.ix_(KNOWN, KNOWN)])

    steps = 1e-4 * np.eye(scales.size).reshape(-1, *scales.shape)
    of_data = np.array(
        [log_likelihood(np.log(scales) + step) - log_likelihood(np.log(scales) - step) for step in steps]
    )
    of_hyperprior = -np.linalg.solve(HYPERPRIOR, np.log(scales / typical).T).T.ravel()
    # A gradient's trace term is a mean of squared Normal variables, with a variance of at most 2 for each weight.
    error = np.sqrt(2 * 2 * SEEN / draw_count)
    assert np.abs(of_data / 2e-4 + of_hyperprior).max() < error
    assert np.abs(of_hyperprior).max() > 5 * error


@pytest.mark.parametrize("linearise", [True, False])
def test_the_graph_is_the_same_joint_normal(posterior, linearise):
    solution = posterior.solution
    variance_scale = solution.specific_prior.variance_scale
    built = build(sc.Hierarchical(regimes=GAUSSIAN, linearise=linearise), solution.panel, solution)
    graph = Graph(built)
    shapes = built.eval_rv_shapes()
    fixed = {"shock_precision": np.full(3, 0.25), "own_precision": np.full(6, 1.0)}
    fixed |= dict.fromkeys(("pick", "held_pick"), np.full(6, 0.5))
    normal = [name for name in graph.free if name not in fixed]
    ends = np.cumsum([np.prod(shapes[name]) for name in normal])
    is_shared = np.repeat([name.startswith(PARTS) for name in normal], np.diff(ends, prepend=0))

    def run(values, **changed):
        pieces = zip(normal, np.split(values, ends[:-1]), strict=True)
        found = graph(**fixed | changed, **{name: piece.reshape(shapes[name]) for name, piece in pieces})
        paths = found["shared_level"] + found["shared_pattern"] + np.outer(found["shared_growth"], joint.TIME)
        return found | {"paths": paths, "of_series": paths[0] + paths[1 + joint.REGION]}

    # The groups' paths are independent, with their levels' covariances. A precision of 1/4 doubles the innovations.
    _, covariance = linear_moments(lambda values: run(values)["paths"].ravel(), ends[-1])
    expected = []
    for row in solution.paths.scales[[0, 1, 1]]:
        by_part = [joint.path_covariance(row, part) for part in PARTS]
        told = sum(each[:, :SEEN] @ np.linalg.pinv(each[:SEEN, :SEEN], 1e-6) @ each[:SEEN] for each in by_part)
        expected.append(told + 4 * (sum(by_part) - told))
    assert covariance == pytest.approx(linalg.block_diag(*expected), abs=1e-5)

    def log_density(values):
        residuals = Z - DRIFT - run(values)["of_series"]
        specific = variance_scale * sum(SPECIFIC.values())
        pairs = zip(residuals, IS_SEEN, strict=True)
        of_data = sum(stats.multivariate_normal.logpdf(row[at], cov=specific[np.ix_(at, at)]) for row, at in pairs)
        return of_data + standard_normal(values)

    values = np.random.default_rng(0).normal(size=ends[-1])
    change = run(values)["logp"] - run(0 * values)["logp"]
    assert change == pytest.approx(log_density(values) - log_density(0 * values), abs=0.02)

    # A Normal over the root of a Gamma(5, 5) is Student-t with 10 degrees of freedom.
    change = run(values, shock_precision=np.full(3, 2.0))["logp"] - run(values)["logp"]
    assert change == pytest.approx(3 * np.diff(stats.gamma(5, scale=1 / 5).logpdf([0.25, 2])).item())

    def z_ahead(noise):
        values[~is_shared] = noise
        return to_z(run(values)["future"] / joint.units(VALUES), SHIFT).ravel()

    mean, covariance = linear_moments(z_ahead, np.count_nonzero(~is_shared))
    found = run(values)
    means, covariances, _ = zip(*map(specific_ahead, range(6), [variance_scale] * 6, found["of_series"]), strict=True)
    assert mean == pytest.approx(np.concatenate(means), abs=1e-4)
    assert covariance == pytest.approx(linalg.block_diag(*covariances), abs=1e-5)
    totals = VALUES[:, 8:SEEN].sum(axis=1) + found["future"].sum(axis=1)
    assert found["sum_total"] == pytest.approx([totals.sum(), totals[:3].sum(), totals[3:].sum()])


@pytest.mark.study
def test_ranges_hold_the_truth_as_often_as_they_claim_in_panels_drawn_from_the_prior():
    rng = np.random.default_rng(1)
    held = []
    for _ in range(80):
        scales = TYPICAL * np.exp(rng.multivariate_normal(np.zeros(len(HYPERPRIOR)), HYPERPRIOR, 2, method="cholesky"))
        values = joint.simulate(joint.joint_covariance(scales), rng)
        truth = values[:, 8:].sum(axis=1)
        truth = np.r_[truth.sum(), truth.reshape(2, 3).sum(axis=1), truth]
        ranges, _ = PooledPosterior(MODEL, joint.panel_of(values), workers=1).summaries(
            lambda totals, _: np.quantile(totals, [0.1, 0.9], axis=1).T
        )
        is_inside = (ranges[:, 0] < truth) & (truth < ranges[:, 1])
        held.append([level.mean() for level in np.split(is_inside, [1, 3])])
    # A panel's rows move together, so each level's standard error is taken from the spread between panels.
    error = np.std(held, axis=0) / np.sqrt(len(held))
    assert (np.abs(np.mean(held, axis=0) - 0.8) < 3 * error).all(), (np.mean(held, axis=0), error)
