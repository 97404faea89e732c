"""Lines that move together beyond what their groups share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.models.structural.pooling.exact import drawing, solving, ties
from seasoncast.models.structural.pooling.exact.machines import Machines
from seasoncast.models.structural.pooling.exact.reconciling import reconciled
from seasoncast.models.structural.pooling.exact.ties import Tie, Ties
from tests.refusals import noted

MONTHS = pd.date_range("2022-01", periods=36, freq="MS")
DAYS = pd.date_range("2023-01-01", "2024-06-30")
SEEN = 30


def amounts(correlation, seed=0, lines=6, periods=36):
    """Independent lines, (line, period), but for the first two."""
    noise = np.random.default_rng(seed).standard_normal((lines, periods))
    noise[1] = correlation * noise[0] + np.sqrt(1 - correlation**2) * noise[1]
    return np.r_[1000, 600, np.full(lines - 2, 800)][:, None] * np.exp(0.08 * noise)


def panel_of(values, dates=MONTHS[:SEEN], **options):
    lines = (pd.DataFrame({"line": f"L{at:02}", "date": dates, "y": y[: len(dates)]}) for at, y in enumerate(values))
    return sc.read(pd.concat(lines), by="line", together=True, **options)


def solved(panel):
    return reconciled(sc.Hierarchical(), panel, Machines(1))


def drawn(solution, name="total", size=4000):
    return drawing.draw_panel(solution, [], size, seed=0).draws[name]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_totals_of_revenue_and_its_cost_move_together(sign):
    values = amounts(0.99)
    values[1] *= sign
    fit = sc.fit("auto", panel_of(values))
    assert noted(fit.notes, sc.NoteKind.MODEL_CHOSEN, tied=[["L00", "L01"]])
    correlation = np.corrcoef(drawn(solved(panel_of(values))))
    assert sign * correlation[0, 1] > 0.9
    assert abs(correlation[0, 2]) < 0.3


def test_the_days_of_tied_lines_move_together():
    panel = panel_of(amounts(0.99, lines=4, periods=len(DAYS)), DAYS, season="month")
    future = drawn(solved(panel), "future", 1000)
    assert np.corrcoef(future[:2, 5])[0, 1] > 0.8


def test_lines_in_different_jobs_are_tied_too(monkeypatch):
    monkeypatch.setattr(solving, "JOB_SIZE", 3)
    solution = solved(panel_of(amounts(0.99)[[0, 2, 3, 4, 5, 1]]))
    assert not any({0, 5} <= set(positions) for positions in solution.positions)
    assert np.corrcoef(drawn(solution))[0, 5] > 0.9


def test_a_tie_leaves_each_line_its_own_distribution_and_the_others_their_draws():
    solution = solved(panel_of(amounts(0.99)))
    tied = drawn(solution, size=20_000)
    apart = drawn(replace(solution, ties=Ties(6)), size=20_000)
    assert np.array_equal(tied[2:], apart[2:])
    assert all(stats.ks_2samp(tied[row], apart[row]).statistic < 0.02 for row in (0, 1))


def test_the_range_of_a_difference_holds_about_as_often_as_it_says():
    held = []
    for seed in range(40):
        values = amounts(0.99, seed)
        totals = drawn(solved(panel_of(values)), size=1000)
        low, high = np.quantile(totals[0] - totals[1], [0.1, 0.9])
        held.append(low < (values[0] - values[1])[24:].sum() < high)
    assert 0.7 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("shock", [1, 3])
def test_independent_lines_are_seldom_tied_even_if_two_share_an_outlier(shock):
    count = 0
    for seed in range(20):
        values = amounts(0, seed)
        values[:2, 20] *= shock
        count += len(solving.solve(sc.Hierarchical(), panel_of(values), Machines(1)).ties.links)
    assert count <= 1


def test_one_seasonal_pattern_is_no_tie():
    values = amounts(0, lines=10)
    values[:2] *= np.tile(np.random.default_rng(1).lognormal(0, 0.5, 12), 3)
    assert not solved(panel_of(values)).ties.links


def test_the_root_gives_the_product_of_the_ties_between_two_lines():
    found = ties.forest_of([Tie(0, 3, 0.5), Tie(0, 1, 0.9), Tie(1, 3, 0.8)], series_count=4)
    root = found.root().toarray()
    assert root @ root.T == pytest.approx(
        np.array([[1, 0.9, 0, 0.72], [0.9, 1, 0, 0.8], [0, 0, 1, 0], [0.72, 0.8, 0, 1]])
    )
    assert found.trees() == [[0, 1, 3]]
    assert np.array_equal(Ties(3).root().toarray(), np.eye(3))


def test_a_tree_is_kept_small():
    found = ties.forest_of([Tie(at, at + 1, 0.9) for at in range(59)], series_count=60)
    assert sorted(map(len, found.trees())) == [60 - ties.MOST_IN_A_TREE, ties.MOST_IN_A_TREE]


def test_a_tied_precision_has_the_quantiles_of_its_gamma():
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    scores = stats.norm.ppf(levels)
    precision = ties.precision_at(scores, np.array(5.0))
    assert precision == pytest.approx(stats.gamma.ppf(levels, 5) / 5, rel=0.02)
    assert ties.score_of(precision, np.array(5.0)) == pytest.approx(scores)


def test_the_graph_has_a_root_only_if_there_are_ties_and_draws_by_it():
    import pymc as pm

    assert "tie_root" not in sc.Hierarchical().build(panel_of(amounts(0))).named_vars
    panel = panel_of(amounts(0.99))
    built = sc.Hierarchical().build(panel)
    totals = pm.draw(built["total"], 1000, random_seed=0)
    assert np.corrcoef(totals.T)[0, 1] > 0.9


@pytest.mark.nuts
@pytest.mark.study
def test_nuts_agrees_on_tied_lines():
    panel = panel_of(amounts(0.99, lines=5))
    exact = sc.fit("auto", panel)
    sampled = sc.fit("auto", panel, "nuts", seed=0)
    assert noted(sampled.notes, sc.NoteKind.MODEL_CHOSEN, tied=[["L00", "L01"]])
    assert sc.compare(exact, sampled).passed
    widths = [np.ptp((fit["L00"] - fit["L01"]).total([0.1, 0.9])) for fit in (exact, sampled)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)
