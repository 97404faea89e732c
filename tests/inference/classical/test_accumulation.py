"""De Alba and Mendoza's replay of a season, against SciPy's Lomax distribution."""

import numpy as np
import pytest
from scipy import stats

import seasoncast as sc

SEASONS = np.array([[10, 30, 20], [14, 31, 27], [13, 38, 25]], float)
SERIES = sc.Series.of(SEASONS.ravel(), 3)


def replayed(level):
    """The last season's forecast after one period and after two. ln(total / sum so far) is Lomax (eq. 6)."""
    running = SEASONS.cumsum(axis=1)
    past_shares = running[:-1, :-1] / running[:-1, -1:]
    lomax = stats.lomax(len(past_shares), scale=-np.log(past_shares).sum(axis=0))
    return running[-1, :-1] * np.exp(lomax.ppf(level))


@pytest.mark.parametrize("level", [0.3, 0.55])
def test_a_quantile_is_scored_from_each_partial_sum(level):
    errors = replayed(level) - SEASONS[-1].sum()
    assert sc.classical.partial_sum_mse(SERIES, level) == pytest.approx(np.mean(errors**2))
