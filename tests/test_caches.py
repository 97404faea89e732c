import numpy as np

from seasoncast.caches import latest_within


def test_the_latest_that_fit_are_kept_and_one_that_does_not_is_kept_alone():
    cache = latest_within(100)
    for name in "abc":
        cache[name] = np.zeros(40, np.uint8)
    assert set(cache) == {"b", "c"}
    cache["large"] = np.zeros(500, np.uint8)
    assert set(cache) == {"large"}
