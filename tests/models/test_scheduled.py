"""The scheduled model: which schedules are found, and its two sides against densities from raw values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seasoncast as sc
from tests.fits import assert_nuts_matches
from tests.ledgers import monthly, quarterly_invoice, sales
from tests.oracles import Graph, assert_follows
from tests.refusals import noted, refused

DAYS = pd.date_range("2025-01-01", "2026-12-31")
SCHEDULES = {
    "every 14 days": DAYS[3::14],
    "every four weeks": DAYS[9::28],
    "the month's last working day": pd.date_range("2025", "2027", freq="BME"),
    "the quarter's last working day": pd.date_range("2025", "2027", freq="BQE"),
    "the second Tuesday": pd.date_range("2025", "2027", freq="WOM-2TUE"),
}


def yearly_invoice(months, until):
    """About 135,000 a year, paid in these months of each year."""
    values = np.zeros(48)
    values[12 * np.arange(len(months)) + np.array(months) - 1] = [131_000, 135_000, 137_000, 139_000][: len(months)]
    return sc.fit("auto", monthly(values[: 36 + until]))


def test_a_yearly_invoice_that_is_late_is_still_to_come():
    fit = yearly_invoice([9, 9, 9], until=9)
    assert fit.total(0.5).item() == pytest.approx(138_000, rel=0.06)
    assert noted(fit.cautions, sc.NoteKind.OVERDUE, period="45")


def test_a_yearly_invoice_is_given_up_only_when_it_is_months_overdue():
    nothing_more = [yearly_invoice([3, 3, 3], until).totals()["nothing_more"].item() for until in (3, 4, 5, 11)]
    assert nothing_more == sorted(nothing_more)
    assert nothing_more[1] < 0.5 < nothing_more[3]


def test_a_yearly_invoice_that_came_early_is_not_paid_again():
    fit = yearly_invoice([9, 9, 9, 8], until=8)
    assert fit.total().tolist() == [139_000] * 3
    assert fit.totals()["nothing_more"].item() > 0.95


def test_a_due_date_is_left_though_next_years_was_paid_early():
    values = np.zeros(47)
    values[[0, 12, 24, 36, 46]] = 500
    assert sc.fit(sc.Scheduled(), monthly(values)).total(0.5).item() == 1000


@pytest.mark.parametrize("due", SCHEDULES.values(), ids=SCHEDULES)
def test_payments_go_on_by_their_schedule(due):
    amounts = pd.Series(DAYS.isin(due) * 8000 * np.random.default_rng(0).lognormal(0, 0.03, len(DAYS)), DAYS)
    ahead = sc.fit("auto", sc.read(amounts[:"2026-08-05"])).periods(0.5)["q0.5"]
    assert ahead.to_numpy() == pytest.approx(8000 * DAYS.isin(due)[-len(ahead) :], rel=0.05)


SIZES = np.array([900, 950, 880, 1010, 990])
# Five quarters' instalments are due in months 1, 4 and so on. The third is a month late.
QUARTERS = monthly(np.bincount([1, 4, 8, 10, 13], SIZES, minlength=15))


def sizes_density(drift, noise):
    time = np.arange(5) / 4
    covariance = 1 + 0.025**2 * np.outer(time, time) + drift**2 * np.minimum.outer(time, time)
    logs = np.log(SIZES) - np.log(SIZES).mean()
    return stats.multivariate_normal.logpdf(logs, 0.02 * time, covariance + (noise**2 + 1e-6) * np.eye(5))


def test_the_exact_scales_are_the_prior_weighed_by_the_sizes():
    rng = np.random.default_rng(0)
    prior = {"drift": rng.lognormal(np.log(0.02), 1.2, 4000), "noise": rng.lognormal(np.log(0.06), 1.2, 4000)}
    weights = np.exp(list(map(sizes_density, prior["drift"], prior["noise"])))
    weights /= weights.sum()
    draws = sc.fit(sc.Scheduled(), QUARTERS).exact.draw(20_000, rng)
    for name, values in prior.items():
        assert_follows(draws[name], lambda x, values=values: weights @ (values <= x), 1 / (weights @ weights))


def test_the_graphs_density_is_that_of_the_sizes_and_of_the_tallies():
    graph = Graph(sc.Scheduled().build(QUARTERS))
    chances = {"skip_chance": 0.1, "miss_chance": 0.3, "late_chance": 0.8, "arrival_chance": 0.6}
    due = len(graph.built.coords["due"])
    found = graph(drift=0.05, noise=0.04, future_noise=np.zeros(due), delay_pick=np.full(due, 0.5), **chances)

    of_priors = (
        stats.lognorm.logpdf([0.05, 0.04], 1.2, scale=[0.02, 0.06]).sum()
        + stats.beta.logpdf(list(chances.values()), [0.15, 0.6, 1.5, 1.3], [8, 1.2, 1, 1]).sum()
        + due * stats.norm.logpdf(0)
    )
    of_tallies = stats.binom.logpmf([0, 1, 1, 1], [5, 5, 1, 1], list(chances.values())).sum()
    # The next is due in month 16, and has not come two months early or more.
    of_waiting = np.log(1 - 0.9 * 0.3 * 0.2 * 0.4)
    assert found["logp"] == pytest.approx(of_priors + sizes_density(0.05, 0.04) + of_tallies + of_waiting)


def test_a_line_with_no_schedule_is_refused():
    with refused(sc.NoteKind.UNSUITED_DATA):
        sc.fit(sc.Scheduled(), monthly(sales()))


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_agrees_with_the_exact_posterior():
    assert_nuts_matches(sc.Scheduled(), monthly(quarterly_invoice()))
