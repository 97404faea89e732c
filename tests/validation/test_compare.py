import numpy as np
import pytest
import xarray as xr

import seasoncast as sc


@pytest.fixture
def exact(iowa):
    return sc.fit("linear-bayes", iowa)


def normal_draws(exact, shift=0, widen=1, name="total"):
    """A tree of draws of the exact total, moved by ``shift`` sd and made ``widen`` times as wide."""
    total = exact.exact.total()
    mean = total.mean() + shift * total.std()
    draws = np.random.default_rng(0).normal(mean, widen * total.std(), (4, 1000))
    posterior = xr.Dataset({name: (("chain", "draw"), draws)})
    return xr.DataTree.from_dict({"posterior": posterior})


def test_compare_takes_any_samplers_tree(exact):
    assert sc.compare(exact, normal_draws(exact)).passed is True


def test_compare_catches_a_bias(exact):
    assert sc.compare(exact, normal_draws(exact, shift=0.3)).passed is False


def test_compare_catches_a_range_that_is_too_narrow(exact):
    assert sc.compare(exact, normal_draws(exact, widen=0.8)).passed is False


def test_compare_refuses_draws_of_other_variables(exact):
    with pytest.raises(sc.InputError, match="none of the model's variables"):
        sc.compare(exact, normal_draws(exact, name="other"))
