"""The scores that training follows, against the dense oracle of the structural model."""

import numpy as np
import pytest
from scipy import special

from tests.models.structural.dense import REGIMES, Case, Dense
from training.scores import scores

CASE = Case([80.5, 120, 105, 90, 88, 125, 118, 97, 99, 135], 4, unit=(118 + 97 + 99 + 135) / 4)
REST = [130, 115]


def scored(regimes):
    table = {name: column.to_numpy(float) for name, column in regimes.items()}
    rates = np.array([[*CASE.values, *REST]]) / CASE.unit
    return scores(table, rates, offset=np.zeros(1), period=4, seen=10)


def test_the_forecast_that_is_scored_is_close_to_the_posterior():
    rest = (Dense(CASE).draws(100_000)["total"] - 99 - 135) / CASE.unit
    truth = sum(REST) / CASE.unit
    crps = np.abs(rest - truth).mean() - np.abs(rest - rest[::-1]).mean() / 2
    density = np.mean(np.abs(rest - truth) < 0.03) / 0.06

    # The tolerances are for the approximation that gives the scores a gradient.
    found = scored(REGIMES)
    assert found.rank == pytest.approx([np.mean(rest < truth)], abs=0.01)
    assert found.crps == pytest.approx([crps / 4], rel=0.1)
    assert found.log_score == pytest.approx([-np.log(density)], abs=0.06)


def test_the_score_of_the_history_moves_with_its_density():
    def log_density(regimes):
        return special.logsumexp(Dense(CASE, regimes).log_evidence())

    other = REGIMES.assign(shape=6, noise=[0.2, 0.02], shift=[0.5, 0.05], weight=[1, 2], step_chance=0.3)
    change = scored(other).history - scored(REGIMES).history
    assert change == pytest.approx([log_density(REGIMES) - log_density(other)], abs=0.003)
