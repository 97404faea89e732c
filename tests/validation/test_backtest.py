import numpy as np
import pandas as pd
import pytest

import seasoncast as sc


def forecasts_of(values):
    check = sc.backtest(sc.Series.of(values, 12), ["auto", "thinning", "rolling", "power-law"])
    return check.details.drop(columns="total")


def test_backtest_cannot_look_ahead():
    values = sc.example("iowa").values
    changed = np.where(np.arange(36) >= 29, 3 * values, values)  # from the sixth month of the third year
    before = forecasts_of(values)
    after = forecasts_of(changed)
    made_before_change = (before["season"] == "2") | (before["seen"] <= 5)
    pd.testing.assert_frame_equal(before[made_before_change], after[made_before_change])
    assert (before["q0.5"] != after["q0.5"])[~made_before_change].all()


def test_backtest_scores_by_hand():
    check = sc.backtest(sc.Series.of([10, 30, 20, 30], 2), "thinning")
    errors = check.table.set_index("model")["error"]
    assert errors["seasonal-naive"] == 0
    assert errors["run-rate"] == 20

    total = 50
    levels = np.arange(1, 10) / 10
    deciles = sc.fit("thinning", sc.Series.of([10, 30, 20], 2)).total(levels)
    pinball = np.mean((levels - (deciles > total)) * (total - deciles))
    assert check.table["pinball"][0] == pytest.approx(2 * pinball * 100 / total)
    assert check.plot().axes[0].has_data()
