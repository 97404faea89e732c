import numpy as np
import pytest
import xarray as xr

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.refusals import refused


@pytest.fixture
def exact(iowa):
    return sc.fit("linear-bayes", iowa)


def normal_draws(exact, shift=0, widen=1, name="total", shape=(4, 1000), seed=0):
    """A tree of draws of the exact total, moved by ``shift`` sd and made ``widen`` times as wide."""
    total = exact.exact.total()
    mean = total.mean() + shift * total.std()
    draws = np.random.default_rng(seed).normal(mean, widen * total.std(), shape)
    posterior = xr.Dataset({name: (("chain", "draw"), draws)})
    return xr.DataTree.from_dict({"posterior": posterior})


def test_compare_takes_any_samplers_tree(exact):
    assert sc.compare(exact, normal_draws(exact)).passed is True


def test_compare_catches_a_bias(exact):
    assert sc.compare(exact, normal_draws(exact, shift=0.3)).passed is False


def test_compare_catches_a_range_that_is_too_narrow(exact):
    assert sc.compare(exact, normal_draws(exact, widen=0.8)).passed is False


def times_caught(exact, shift, shape):
    """Of a hundred."""
    checks = (sc.compare(exact, normal_draws(exact, shift, shape=shape, seed=seed)) for seed in range(100))
    return sum(not check.table["passed"].all() for check in checks)


@pytest.mark.study
def test_with_enough_draws_a_tenth_of_an_sd_is_caught(exact):
    assert times_caught(exact, shift=0.1, shape=(4, 2000)) >= 95


@pytest.mark.study
def test_the_least_shift_is_caught_as_often_as_stated_and_half_of_it_is_not(exact):
    check = sc.compare(exact, normal_draws(exact, shape=(4, 500)))
    least = check.table["least_shift"].iloc[0]
    assert times_caught(exact, least, shape=(4, 500)) >= 88  # at a rate of 95%, fewer has the chance 0.002
    assert times_caught(exact, least / 2, shape=(4, 500)) < 50


def test_a_quick_rule_for_the_total_does_not_limit_what_more_draws_can_show(iowa):
    exact = sc.fit("structural", iowa)
    totals = exact.exact.joint(40_000, np.random.default_rng(1))["total"].reshape(4, -1)
    posterior = xr.Dataset({"total": (("chain", "draw"), totals)})
    check = sc.compare(exact, xr.DataTree.from_dict({"posterior": posterior}))
    assert check.passed
    assert check.table["least_shift"].iloc[0] < 0.06


def test_a_gap_is_shown_even_in_draws_that_have_not_converged(exact):
    check = sc.compare(exact, normal_draws(exact, widen=0.5, shape=(1, 300)))
    assert not check.passed
    assert not check.table["passed"].all()


def test_too_few_draws_fail_even_with_no_gap(exact):
    check = sc.compare(exact, normal_draws(exact, shape=(1, 100)))
    assert check.table["passed"].all()
    assert not check.passed


def test_compare_refuses_draws_of_other_variables(exact):
    with refused(NoteKind.UNKNOWN_NAME):
        sc.compare(exact, normal_draws(exact, name="other"))


def test_draws_without_the_total_do_not_pass(iowa):
    exact = sc.fit("linear-bayes", iowa, seed=1)
    check = sc.compare(exact, exact.idata.drop_nodes("predictions"))
    assert check.table["passed"].all()
    assert not check.passed
