"""A fit of a PyMC model follows the values that have been put in it."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.inference.following import followed, series_with
from seasoncast.inference.origins import changed_data, origins_of
from seasoncast.notes import NoteKind
from tests.models.structural.shop import plain, sales
from tests.refusals import refused


@pytest.mark.nuts
@pytest.mark.parametrize("model", ["linear-bayes", pytest.param("structural", marks=pytest.mark.study)])
def test_new_values_give_the_forecast_of_the_new_series(model, iowa):
    exact = sc.fit(model, replace(iowa, values=np.r_[iowa.values[:24], 1.4 * iowa.values[24:]]))
    observed = pm.observe(exact.model.build(iowa), {"y": exact.idata["observed_data"]["y"].to_numpy()})
    sampled = sc.fit(observed, iowa, "nuts", seed=1)
    assert sampled.series.so_far == pytest.approx(1.4 * iowa.so_far)
    assert [note.kind for note in sampled.notes] == [NoteKind.DATA_CHANGED]
    check = sc.compare(exact, sampled.idata)
    assert check.passed, check.text


def test_the_users_own_model_and_inputs_are_left_as_they_were(iowa):
    with sc.LinearBayes().build(iowa) as built:
        pm.set_data({"y_data": 2 * iowa.values[24:], "prior_sd": 77.0})
    up_to_date = followed(built).built
    assert (built["so_far"].get_value(), up_to_date["so_far"].get_value()) == (2771, 2 * 2771)
    assert up_to_date["prior_sd"].get_value() == 77
    assert origins_of(built)[0].series is iowa


def test_a_weeks_days_keep_their_shares():
    series = sc.read(sales(plain())["2025-01-01":"2025-03-11"])
    model = sc.Structural()
    inputs = model.inputs(series)
    factors = np.where(np.arange(len(inputs["y_data"])) == len(inputs["y_data"]) - 1, 3, 1)
    changed = series_with(model, series, inputs, factors * inputs["y_data"])
    days = series.observed[-14:]
    assert changed.values[days] == pytest.approx(series.values[days] * np.repeat([1, 3], 7))


def test_values_that_the_graph_cannot_hold_are_refused(iowa):
    with sc.Additive().build(iowa) as built:
        pm.set_data({"y_data": np.full(30, np.nan)})
    with refused(NoteKind.DATA_CHANGED):
        followed(built)


def test_another_observed_variable_with_new_values_gets_a_note(iowa):
    observed = pm.observe(sc.PowerLaw().build(iowa), {"past_share": np.array([0.3, 0.4])})
    (note,) = changed_data(observed, origins_of(observed)[0])
    assert note.facts["changed"] == ["past_share_data"]
