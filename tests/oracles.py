"""Tools for holding a graph or an exact posterior to an oracle, without a sampler."""

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from scipy import stats

# Enough standard errors that none of the suite's few thousand comparisons should fail by chance.
STANDARD_ERRORS = 4.5
# A graph is evaluated only a few times, so simplifying it would take far longer than it saves.
AS_WRITTEN = Mode(linker="py", optimizer="minimum_compile")


class Graph:
    """A PyMC model as a function from its free variables, in their own units, to its log density and deterministics."""

    def __init__(self, built):
        self.built = built
        plain = remove_value_transforms(built)
        self.free = [rv.name for rv in plain.free_RVs]
        self.names = ["logp", *(each.name for each in plain.deterministics)]
        self.function = pm.pytensorf.compile(
            [plain.rvs_to_values[rv] for rv in plain.free_RVs],
            [plain.logp(), *plain.replace_rvs_by_values(plain.deterministics)],
            mode=AS_WRITTEN,
            on_unused_input="ignore",
        )

    def __call__(self, **values):
        assert set(values) == set(self.free)
        return dict(zip(self.names, self.function(*(values[name] for name in self.free)), strict=True))

    def simulate(self, name, size, **values):
        """Draws of an observed variable, with its parents at the given values."""
        parents = [self.built[parent] for parent in values]
        draw = pm.pytensorf.compile(parents, self.built[name], 0, mode=AS_WRITTEN, on_unused_input="ignore")
        return np.array([draw(*values.values()) for _ in range(size)])


def standard_normal(*arrays):
    """The log density of arrays of Normal(0, 1) variables."""
    return sum(stats.norm.logpdf(array).sum() for array in arrays)


def assert_follows(draws, cdf, effective_size=np.inf):
    """Draws have a CDF, to within their Monte Carlo error and that of an oracle of that effective size."""
    points = np.quantile(draws, [0.03, 0.2, 0.5, 0.8, 0.97], method="inverted_cdf")
    expected = np.array([float(cdf(point)) for point in points])
    found = (np.asarray(draws)[:, None] <= points).mean(axis=0)
    error = np.sqrt(expected * (1 - expected) * (1 / len(draws) + 1 / effective_size))
    assert (np.abs(found - expected) <= STANDARD_ERRORS * error + 1 / len(draws)).all(), (found, expected)


def assert_alike(draws, others):
    """Two independent samples have one distribution."""
    assert_follows(draws, lambda x: np.mean(others <= x), effective_size=len(others))


def assert_normal(draws, mean, covariance):
    """Rows of draws have this mean and covariance, to within their Monte Carlo error."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    limit = STANDARD_ERRORS / np.sqrt(len(draws))
    assert np.abs(white.mean(axis=1)).max() < limit
    assert np.abs(white @ white.T / len(draws) - np.eye(len(mean))).max() < np.sqrt(2) * limit


def assert_draws_match_closed_forms(exact, size=20_000):
    """An exact posterior's draws follow its own closed forms, for every quantity that has one."""
    draws = exact.joint(size, np.random.default_rng(1))
    total = exact.total()
    assert_follows(draws.pop("total"), total.cdf, getattr(total, "draws", np.inf))
    future = draws.pop("future")
    for step in (0, exact.series.n_left - 1):
        if closed := exact.closed_sum(np.eye(future.shape[1])[step]):
            assert_follows(future[:, step], closed.cdf)
    for name, values in draws.items():
        elements = values.reshape(size, -1)
        last = elements.shape[1] - 1
        if closed := exact.closed_parameter(name, last):
            assert_follows(elements[:, last], closed.cdf)


def conditioned(mean, covariance, known, values):
    """A multivariate Normal's mean and covariance, given the elements ``known``."""
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known]).T
    return mean + gain @ (values - mean[known]), covariance - gain @ covariance[known]


def linear_moments(function, size):
    """The mean and covariance of a linear function of ``size`` independent Normal(0, 1) variables."""
    mean = function(np.zeros(size))
    loadings = np.array([function(unit) - mean for unit in np.eye(size)])
    return mean, loadings.T @ loadings


def with_gaps(values, *slots):
    values = np.array(values, float)
    values[list(slots)] = np.nan
    return values
