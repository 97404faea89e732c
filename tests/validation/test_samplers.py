import pytest

import seasoncast as sc


@pytest.mark.nuts
def test_study_error_falls_with_draws(iowa):
    table = sc.checks.study("linear-bayes", iowa, ["nutpie"], draws=[100, 40_000], seasons=[1, 2], seed=1)
    assert table[["seasons", "draws"]].to_numpy().tolist() == [[1, 100], [1, 40_000], [2, 100], [2, 40_000]]
    assert table["error"][table["draws"] == 40_000].max() < 0.015
    assert table["error"][table["draws"] == 100].min() > 0.015
