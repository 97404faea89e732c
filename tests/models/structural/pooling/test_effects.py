"""Shared effects and shocks: the algebra against dense Normals, and the whole against planted values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.models.structural.pooling.exact import learning
from seasoncast.models.structural.pooling.model.terms import SeriesTerms, TermPosterior
from seasoncast.models.structural.pooling.posterior import PooledPosterior
from seasoncast.models.structural.pooling.sampling.inputs import term_inputs
from tests.companies import KEYS, monthly
from tests.oracles import STANDARD_ERRORS, conditioned
from tests.refusals import noted, refused

# One series, whose 7 observations are design @ its 3 terms + Normal(0, I). It shares 2 effects.
RNG = np.random.default_rng(0)
DESIGN, LOADINGS, ROOT = (RNG.normal(size=shape) for shape in ((7, 3), (3, 2), (3, 3)))
OBSERVED, OFFSET, SHARED = (RNG.normal(size=size) for size in (7, 3, 2))
KIND = np.array([0, 1, 1])
SCALES = np.array([0.5, 1.5, 1, 1, 1])
TERMS = SeriesTerms._make([np.zeros((1, 3, 3))] * len(SeriesTerms._fields))._replace(
    precision=(DESIGN.T @ DESIGN)[None],
    information=(OBSERVED @ DESIGN)[None],
    offset=OFFSET[None],
    loadings=LOADINGS[None],
    covariance=(ROOT @ ROOT.T)[None],
    kind=KIND[None],
    is_event=np.zeros((1, 3), bool),
)


def log_marginal(shared, scales=SCALES):
    root = DESIGN @ (scales[KIND, None] * ROOT)
    return stats.multivariate_normal.logpdf(OBSERVED, DESIGN @ (OFFSET + LOADINGS @ shared), root @ root.T + np.eye(7))


def test_a_series_terms_are_a_regression_around_the_shared_effects():
    posterior = TermPosterior.of(TERMS, SCALES)
    (precision,), (information,) = posterior.likelihood()
    for shared in (SHARED, SHARED[::-1], -3 * SHARED):
        assert information @ shared - shared @ precision @ shared / 2 == pytest.approx(
            log_marginal(shared) - log_marginal(0 * shared)
        )

    both = np.r_[np.eye(3), DESIGN]
    root = both @ (SCALES[KIND, None] * ROOT)
    joint = root @ root.T + np.diag([0] * 3 + [1] * 7)
    mean, covariance = conditioned(both @ (OFFSET + LOADINGS @ SHARED), joint, np.arange(3, 10), OBSERVED)
    assert posterior.mean(SHARED[None, :, None]).ravel() == pytest.approx(mean[:3])
    assert posterior.covariance[0] == pytest.approx(covariance[:3, :3])


def test_the_gradient_in_the_specific_scales_is_that_of_the_marginal_likelihood():
    independent = TERMS._replace(covariance=np.eye(3)[None])
    squares, effective = learning._specific_gradient(TermPosterior.of(independent, SCALES), SHARED[None, :, None])

    def log_likelihood(log_variances):
        covariance = DESIGN * (SCALES**2 * np.exp(log_variances))[KIND] @ DESIGN.T + np.eye(7)
        return stats.multivariate_normal.logpdf(OBSERVED, DESIGN @ (OFFSET + LOADINGS @ SHARED), covariance)

    differences = [(log_likelihood(step) - log_likelihood(-step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert (squares - effective) / 2 == pytest.approx(differences, abs=1e-6)


def test_the_graphs_scores_have_the_same_likelihood():
    found = term_inputs(TERMS, SCALES, stated_count=1)
    (design,) = found.term_design
    assert design.T @ design == pytest.approx(DESIGN.T @ DESIGN)
    assert found.term_scores_data[0] @ design == pytest.approx(OBSERVED @ DESIGN)


STORES = 6
DAYS = pd.date_range("2024-01-01", "2024-06-30")
SEEN = len(DAYS) - 21
WEEKDAYS = np.array([-0.2, -0.1, 0, 0, 0.2, 0.4, -0.3])
SALE_DAYS = pd.to_datetime(["2024-02-06", "2024-03-14", "2024-04-19", "2024-05-08", "2024-06-19"])
LOG_MEAN = WEEKDAYS[DAYS.day_of_week] + 0.5 * DAYS.isin(SALE_DAYS)
COMMON_SD = 0.04
SPECIFIC_SD = 0.06


@pytest.fixture(scope="module")
def days():
    """Stores that have the same weekdays and sales, and share part of each day's noise. The first is new."""
    rng = np.random.default_rng(0)
    logs = LOG_MEAN + rng.normal(0, COMMON_SD, len(DAYS)) + rng.normal(0, SPECIFIC_SD, (STORES, len(DAYS)))
    wide = pd.DataFrame(500 * np.exp(logs.T), DAYS.rename("ds"))[:SEEN]
    wide.loc[:"2024-05-19", 0] = np.nan
    frame = wide.reset_index().melt("ds", var_name="store", value_name="y").dropna()
    events = pd.DataFrame({"event": "sale", "start": SALE_DAYS})
    panel = sc.read(frame, by="store", together=True, season="month", events=events, holidays="US")
    posterior = PooledPosterior(sc.Hierarchical(), panel, workers=1)
    return posterior, posterior.draws()[0]


def test_planted_effects_are_found_even_in_a_store_that_never_had_the_event(days):
    posterior, draws = days
    assert posterior.coords["effect_label"][:3] == ["sale", "Monday", "Tuesday"]
    effects = draws["effect"][:, :8]  # (store, effect, draw)
    sd = effects.std(axis=-1)
    assert (np.abs(effects.mean(axis=-1) - np.r_[0.5, WEEKDAYS]) < STANDARD_ERRORS * sd).all()
    # Alone, the new store would have only its prior sd of 0.55 for the sale.
    assert sd[0, 0] < 0.55 / 2
    assert sd[1:].max() < np.hypot(COMMON_SD, SPECIFIC_SD)


def test_before_its_own_data_a_series_named_effects_are_the_shared_ones(days):
    solution = days[0].solution
    terms = solution.loaded[0].members.terms
    kinds = np.array([label.kind for label in solution.context.labels])
    shared = np.random.default_rng(0).normal(size=len(kinds))
    named = terms.centre[1] + terms.report[1] @ (terms.offset[1] + terms.loadings[1] @ shared)
    assert terms.centre[1, kinds == "holiday"].any()  # alone, its holidays would have a centre of their own
    assert named[kinds == "holiday"] == pytest.approx(shared[kinds == "holiday"])
    assert named[kinds == "weekday"] == pytest.approx(shared[kinds == "weekday"] - shared[kinds == "weekday"].mean())
    assert named[0] == pytest.approx(0.55 * shared[0])  # an event is shared in units of its prior sd


def test_the_past_is_divided_by_the_pooled_effect_and_the_future_multiplied_by_it():
    frame = monthly(regions=1, stores=4)
    frame["y"] *= np.where(frame["ds"] == "2025-03", 1.5, 1)
    events = pd.DataFrame({"event": "fair", "start": ["2025-03-01", "2025-09-01"], "end": ["2025-03-31", "2025-09-30"]})
    with_next, without = (
        PooledPosterior(sc.Hierarchical(), sc.read(frame, by="store", together=True, events=each), workers=1)
        for each in (events, events[:1])
    )
    draws, _ = with_next.draws()
    effect = draws["effect"][:, 0]
    divisors = frame["y"].to_numpy().reshape(4, 30) / with_next.solution.loaded[0].pasts.rates
    error = effect.std(axis=1).max() / np.sqrt(effect.shape[1])
    assert np.log(divisors[:, 26] / divisors[:, 25]) == pytest.approx(effect.mean(axis=1), abs=STANDARD_ERRORS * error)
    np.testing.assert_allclose(np.log(draws["future"] / without.draws()[0]["future"])[:, 2], effect, atol=1e-6)


def test_the_days_to_come_have_those_effects_and_share_their_noise(days):
    posterior, draws = days
    logs = np.log(draws["future"][1:] / 500)
    assert (np.abs(logs.mean(axis=-1) - LOG_MEAN[SEEN:]) < logs.std(axis=-1)).all()

    correlation = COMMON_SD**2 / (COMMON_SD**2 + SPECIFIC_SD**2)
    # The common variance is estimated from 6 degrees of freedom a week.
    error = correlation * np.sqrt(2 / (SEEN * 6 / 7))
    assert posterior.solution.day_correlation == pytest.approx(correlation, abs=STANDARD_ERRORS * error)
    changes = logs[:, 1] - logs[:, 0]  # within a week, so that the level drops out
    assert changes.std(axis=1) == pytest.approx([np.sqrt(2) * np.hypot(COMMON_SD, SPECIFIC_SD)] * 5, rel=0.25)
    between_stores = np.corrcoef(changes)[np.triu_indices(5, 1)].mean()
    assert between_stores == pytest.approx(posterior.solution.day_correlation, abs=0.06)


@pytest.mark.parametrize("lasts", [False, True])
def test_a_shock_that_all_share_is_found_with_its_date_and_its_size(lasts):
    frame = monthly()
    is_hit = frame["ds"] >= "2025-02" if lasts else frame["ds"] == "2025-02"
    panel = sc.read(frame.assign(y=frame["y"] * np.where(is_hit, 0.6, 1)), by=KEYS, together=True)
    solution = PooledPosterior(sc.Hierarchical(), panel, workers=1).solution
    shocks = learning.shared_shocks(solution.context, solution.loaded)
    expected = np.log(0.6) * (np.arange(36) >= 25 if lasts else np.arange(36) == 25)
    # The index is of ln(rate + 0.1), which takes about a tenth off the size.
    assert shocks.mean == pytest.approx(0.9 * expected, abs=0.1)
    assert shocks.scales.max() == pytest.approx(-0.9 * np.log(0.6), abs=0.1)


def test_notes_and_refusals_have_their_facts():
    frame = monthly(months=18, regions=1, stores=3)
    frame.loc[frame["store"] == "S02", "y"] = 500
    panel = sc.read(frame, by="store", together=True)
    assert noted(PooledPosterior(sc.Hierarchical(), panel).draws()[1].notes, sc.NoteKind.NOT_POOLED, names=["S02"])
    with refused(sc.NoteKind.BELIEF_DISAGREES, "method", names=["S00"]):
        PooledPosterior(sc.Hierarchical(priors={"total:S00": "1 to 2"}), panel).draws()
    with refused(sc.NoteKind.NEEDS_NUTS, "method", prior="level_sd"):
        PooledPosterior(sc.Hierarchical(priors={"level_sd": "0.1 to 0.2"}), panel)
    with refused(sc.NoteKind.NEEDS_NUTS, "method", linearise=False):
        PooledPosterior(sc.Hierarchical(linearise=False), panel)
