"""Each of the ways in which the structural model's total is made quick, against the plain way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.models.structural import layout
from seasoncast.models.structural.conjugate import factorise, inverse_of_lower, with_extra_variance
from seasoncast.models.structural.exact import totals
from seasoncast.models.structural.exact.posterior import BatchSolver
from seasoncast.models.structural.exact.sums import NODES, SIGMA_AXIS, inverse_chi, node_coordinates
from seasoncast.models.structural.exact.totals import Weighing, allocate_nodes

LEVELS = np.array([0.025, 0.1, 0.5, 0.9, 0.975])


def months(seed, length=30):
    rng = np.random.default_rng(seed)
    return 100 * np.exp(0.3 * np.sin(2 * np.pi * np.arange(length) / 12) + rng.normal(0, 0.03, length))


def with_value(values, index, value):
    return np.where(np.arange(len(values)) == index, value, values)


AWKWARD = {
    "plain": months(0),
    "a mild spike": with_value(months(6), 10, 150),
    "a mild step": months(7) * np.where(np.arange(30) < 20, 1, 1.2),
    "a spike": with_value(months(1), 10, 1e5),
    "an odd latest value": with_value(months(2), 29, 10),
    "a great negative value": with_value(months(3), 7, -1e9),
    "a value beyond single precision": with_value(months(4), 3, 1e60),
    "signed": months(5) - 100,
    "a step in a smooth line": (100 + np.arange(30)) * np.where(np.arange(30) < 20, 1, 3),
}


def days_with_short_weeks():
    dates = pd.date_range("2023-01-04", periods=430)
    values = 100 * np.random.default_rng(0).lognormal(0, 0.05, len(dates))
    values[np.r_[100:104, 300:305]] = np.nan
    return sc.read(pd.DataFrame({"ds": dates, "y": values}), season="month", missing="unknown")


@pytest.mark.parametrize("size", [1, 7, 8, 9, 30, 105])
def test_a_triangle_is_inverted(size):
    rows = np.random.default_rng(size).normal(size=(3, size, 2 * size))
    lower = np.linalg.cholesky(rows @ rows.mT)
    np.testing.assert_allclose(inverse_of_lower(lower), np.linalg.inv(lower), atol=1e-12)


@pytest.mark.parametrize("freedom", [1.01, 4, 33, 700])
def test_sigma_has_the_quantiles_of_an_inverse_chi(freedom):
    expected = 1 / stats.chi.ppf(node_coordinates(2).uniform[SIGMA_AXIS], freedom)
    np.testing.assert_allclose(inverse_chi(freedom), expected, rtol=1e-4)


def test_short_weeks_are_taken_in_as_a_new_factorisation_would():
    inputs = sc.fit("structural", days_with_short_weeks()).exact.inputs
    matrices = inputs.matrices
    past_count = len(inputs.y)
    assert matrices.extra_variance.any(axis=0).sum() >= 2

    shared = factorise(matrices.shared_prior, past_count)
    found = with_extra_variance(shared, matrices.extra_variance)
    expected = factorise(matrices.prior, past_count)
    for name in ("precision", "gain", "cholesky_ahead", "size_precision", "effect", "log_constant"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6, atol=1e-6, err_msg=name)
    assert not np.allclose(shared.precision, expected.precision, atol=0.01)


@pytest.mark.parametrize("values", AWKWARD.values(), ids=AWKWARD)
def test_nodes_are_shared_in_proportion_to_the_weights_of_all_pairs(values):
    exact = sc.fit("structural", sc.Series.of(values, 12)).exact
    inputs = exact.inputs
    rates = (inputs.y / inputs.block_scale)[None]
    found = allocate_nodes(Weighing.of(exact.factors), rates, inputs.scale.as_row().offset).pairs

    weights = exact.pair_weights.ravel()
    nodes = np.bincount(found.number, found.nodes, len(weights))
    assert nodes.sum() == NODES
    # Half a node is rounding. The rest is the weight that was dropped.
    assert np.abs(np.cumsum(nodes) - NODES * np.cumsum(weights)).max() < 1.5
    np.testing.assert_allclose(found.squares, exact.evidence.squares.take(found.number), rtol=1e-6)
    np.testing.assert_allclose(found.size_mean, exact.evidence.size_mean.take(found.number), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("values", [*AWKWARD.values(), None], ids=[*AWKWARD, "days"])
def test_single_precision_gives_what_double_does(values, monkeypatch):
    """The wild cases pass only because they are solved again in double precision."""
    series = days_with_short_weeks() if values is None else sc.Series.of(values, 12)
    quantiles = sc.fit("structural", series).total(LEVELS)
    monkeypatch.setattr(totals, "LEAST_SHARE_LEFT", np.inf)  # so that every series needs double precision
    in_double = sc.fit("structural", series).exact.total()
    # Rounding moves a few nodes from one pair to the next. That must be under half the rule's error at the median.
    margin = np.sqrt(0.25 / totals.EFFECTIVE_DRAWS) / 2
    assert (in_double.ppf(LEVELS - margin) <= quantiles).all()
    assert (quantiles <= in_double.ppf(LEVELS + margin)).all()


@pytest.mark.parametrize("length", [24, 30, 35])
def test_compiled_loops_give_the_same_bits_as_arrays(length):
    rows = np.array([np.resize(values, length) for values in (*AWKWARD.values(), *map(months, range(10, 70)))])
    template = sc.Series.of(rows[0], 12)
    by_loops = BatchSolver(sc.Structural(), template, is_large=True)(rows)
    by_arrays = BatchSolver(sc.Structural(), template)(rows)
    np.testing.assert_array_equal(by_loops.rests, by_arrays.rests)
    assert np.isfinite(by_loops.rests).all()


def test_fits_with_the_same_dates_share_a_solver_and_not_their_figures():
    first, second = (sc.fit("structural", sc.Series.of(months(seed), 12)) for seed in (0, 1))
    assert first.exact.solver is second.exact.solver

    matrices = second.exact.inputs.matrices
    own_copy = replace(matrices.shared_prior, covariance=matrices.shared_prior.covariance.copy())
    fresh = totals.solver_for(replace(matrices, shared_prior=own_copy), 30, 6)
    assert fresh is not second.exact.solver
    assert (
        fresh.of_one(second.exact.inputs).rests.tolist()
        == second.exact.solver.of_one(second.exact.inputs).rests.tolist()
    )
    assert first.total().tolist() != second.total().tolist()


def test_a_layout_that_is_shared_gives_what_a_series_own_would(monkeypatch):
    def totals():
        dated = pd.Series(months(1), pd.date_range("2023-01", periods=30, freq="MS"))
        kinds = [
            sc.Series.of(months(0), 12),
            sc.Series.of(months(1), 12),
            sc.Series.of(months(1), 6),
            sc.Series.of(with_value(months(1), 7, np.nan), 12),
            sc.Series.of(with_value(months(1), 8, np.nan), 12),
            sc.read(dated),
            sc.read(dated, season_start=4),
            sc.read(dated, season="quarter"),
        ]
        return [sc.fit("structural", series).total().tolist() for series in kinds]

    shared = totals()
    monkeypatch.setattr(layout, "regular_layout", lambda *_: None)
    assert totals() == shared
