"""A belief about the total or the share so far, against the product of densities."""

import numpy as np
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.oracles import assert_follows
from tests.refusals import refused

# Two periods of four are seen. The rest is Normal whatever the parameters are, so the total is Normal(70, 5).
SERIES = sc.Series.of([10, 20], 4)
TOTALS = np.linspace(35, 105, 7001)


class Known(sc.Model):
    name = "known"

    def graph(self, data):
        raise AssertionError("Only the exact posterior is used.")


class KnownPosterior(sc.Posterior):
    def draw(self, size, rng):
        return {"future": rng.normal(20, [3, 4, 1, 1], (size, 4))}


@pytest.fixture(autouse=True)
def registered(registry):
    sc.register(Known, KnownPosterior)


@pytest.mark.parametrize(
    ("priors", "belief"),
    [
        ({"total": "Normal(78, 3)"}, stats.norm.pdf(TOTALS, 78, 3)),
        ({"share": "Beta(200, 200)"}, stats.beta.pdf(30 / TOTALS, 200, 200)),
        (
            {"total": "Uniform(60, 66)", "share": "Beta(200, 200)"},
            stats.uniform.pdf(TOTALS, 60, 6) * stats.beta.pdf(30 / TOTALS, 200, 200),
        ),
    ],
)
def test_a_belief_multiplies_the_density_of_the_total(priors, belief):
    mass = stats.norm.pdf(TOTALS, 70, 5) * belief
    mass /= mass.sum()
    exact = sc.fit(Known(priors=priors), SERIES).exact
    total = exact.total()
    levels = np.array([0.05, 0.5, 0.95])
    error = 0.5 / np.sqrt(total.draws)
    assert np.interp(total.ppf(levels), TOTALS, np.cumsum(mass)) == pytest.approx(levels, abs=4.5 * error)

    draws = exact.joint(5000, np.random.default_rng(0))
    assert_follows(draws["total"], lambda x: mass[x >= TOTALS].sum(), total.draws)
    # The first period takes 9/25 of any surprise in the total.
    assert_follows(draws["future"][:, 0] - 0.36 * (draws["total"] - 70), stats.norm(20, 2.4).cdf, total.draws)


def test_weighted_draws_have_an_effective_size_below_their_number():
    # For these two Normal distributions, E[w]² / E[w²] is this.
    efficiency = stats.norm.pdf(8, 0, np.sqrt(34)) ** 2 * 6 * np.sqrt(np.pi) / stats.norm.pdf(8, 0, np.sqrt(29.5))
    total = sc.fit(Known(priors={"total": "Normal(78, 3)"}), SERIES).exact.total()
    assert total.draws == pytest.approx(1 / (1 / (200_000 * efficiency) + 1 / 40_000), rel=0.01)


@pytest.mark.parametrize(("centre", "flagged"), [(61.5, False), (78.5, False), (58.5, True), (81.5, True)])
def test_a_belief_that_moves_the_median_out_of_the_datas_95_percent_range_is_flagged(centre, flagged):
    cautions = sc.fit(Known(priors={"total": f"Normal({centre}, 0.5)"}), SERIES).cautions
    assert [caution.kind for caution in cautions] == [sc.NoteKind.BELIEF_DISAGREES] * flagged


def test_a_belief_far_from_the_data_is_refused():
    with refused(NoteKind.BELIEF_DISAGREES, "method"):
        sc.fit(Known(priors={"total": "Normal(95, 1)"}), SERIES)
