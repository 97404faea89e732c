"""Launches, growth, decay, ends and constants."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural import life
from tests.models.structural.shop import kinds, rest_of
from tests.refusals import noted


def months(values, first="2022-01", **options):
    index = pd.date_range(first, periods=len(values), freq="MS")
    return sc.fit("auto", sc.read(pd.Series(values, index, float), **options))


def noisy(values, sd=0.03):
    return np.asarray(values) * np.random.default_rng(0).lognormal(0, sd, len(values))


@pytest.mark.parametrize(("rate", "seen"), [(0.1, 18), (0.05, 30), (-0.08, 20), (0.2, 8)])
def test_steady_growth_and_decay_go_on(rate, seen):
    path = 1000 * (1 + rate) ** np.arange(seen - seen % 12 + 12)
    staying_flat = path[seen - 1] * len(path[seen:])
    assert abs(rest_of(months(noisy(path[:seen]))) - path[seen:].sum()) < abs(staying_flat - path[seen:].sum()) / 2


@pytest.mark.parametrize("zeros", [0, 2, 14])
def test_a_ramp_is_not_taken_for_a_season(zeros):
    ramp = noisy([60, 210, 380, 520, 700, 810])
    ahead = months(np.r_[np.zeros(zeros), ramp]).periods(0.5)["q0.5"]
    assert ahead.between(0.9 * ramp[-1], 4 * ramp[-1]).all()


def test_a_product_that_has_ended_does_not_come_back():
    fit = months(np.r_[noisy(np.full(38, 400)), np.zeros(5)])
    assert fit.total(0.5).item() == fit.series.so_far
    assert kinds(fit) == [sc.NoteKind.ENDED]
    assert noted(fit.cautions, sc.NoteKind.ENDED, period="2025-02")


def test_an_off_season_is_no_end_and_stays_shut():
    year = np.array([0, 0, 0, 50, 90, 140, 160, 120, 40, 0, 0, 0])
    fit = months(noisy(np.tile(year, 4))[3:38], "2022-04")
    ahead = fit.periods()
    assert (ahead == 0).all(axis=1).tolist() == (year[2:] == 0).tolist()
    assert rest_of(fit) == pytest.approx(year.sum(), rel=0.1)


def test_a_pause_like_earlier_ones_is_no_end():
    values = noisy(np.full(40, 300))
    values[[3, 4, 5, 13, 14, 20, 21, 22, 31, 32, 38, 39]] = 0
    assert rest_of(months(values)) > 300


@pytest.mark.parametrize(("value", "count"), [(4500, 30), (0.37, 4), (-120.5, 15)])
def test_a_constant_stays(value, count):
    fit = months(np.full(count, value))
    assert fit.total().tolist() == pytest.approx([12 * value] * 3)
    assert sc.NoteKind.CONSTANT in kinds(fit)


def test_a_rent_that_rises_each_july_is_not_held_through_july():
    rent = np.repeat([1000, 1050, 1100, 1160], 12)[6:]
    assert months(rent[:41]).periods(0.5).loc["2025-12"].item() > 1160
    assert months(np.r_[rent, np.full(5, 1220)]).total(0.5).item() == 6 * 1160 + 6 * 1220


def test_the_chance_of_an_end_grows_with_the_zeros():
    chances = [life.chance_of_ending(np.r_[np.ones(36), np.zeros(zeros)], 12) for zeros in range(7)]
    assert chances[:2] == [0, 0]
    assert (np.diff(chances[1:]) > 0).all()
    # An end is 1 in 216. A pause is 1 in 72, and then goes on with the chances 1/3 and 2/4.
    assert chances[3] == pytest.approx((1 / 216) / (1 / 216 + 1 / 72 / 6))


def test_the_chance_of_a_constant_is_the_share_of_past_cycles_with_no_change_over_the_same_stretch():
    # Three years of months. The value changed once, three months after the month that it now is.
    values = np.where(np.arange(36) < 14, 100.0, 120)
    time = (np.arange(36) - 35) / 12
    assert life.chance_of_constant(values, time, until=2.5 / 12) == pytest.approx(1 - 0.05 / 3.1)
    assert life.chance_of_constant(values, time, until=3.5 / 12) == pytest.approx(1 - 1.05 / 3.1)


def test_the_total_counts_from_the_first_row_unless_earlier_periods_are_unknown():
    values = noisy(np.full(5, 100))
    fit = months(values, "2024-03")
    assert fit.periods().index[0] == "2024-08"
    assert noted(fit.series.notes, sc.NoteKind.LATE_START)
    assert fit.total(0.5).item() == pytest.approx(1000, rel=0.06)
    assert months(values, "2024-03", missing="unknown").total(0.5).item() == pytest.approx(1200, rel=0.06)
