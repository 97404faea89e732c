"""A compiled sampler is used again only for the same model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import seasoncast as sc
from seasoncast.inference.sampling import nuts
from seasoncast.notes import NoteKind
from tests.refusals import refused


@dataclass(frozen=True, kw_only=True)
class Planned(sc.Model):
    """The level is near the mean of a plan."""

    plan: pd.DataFrame

    def graph(self, data):
        level = pm.Normal("level", self.plan["amount"].mean(), 1)
        pm.Deterministic("mean_so_far", data["y_data"].mean())
        pm.Deterministic("values", data["y_data"] + 0, dims="time")
        self.land(data, level + pm.Normal("future_noise", dims="step"))


def plan(middle):
    amounts = np.full(100, 500.0)
    amounts[50] = middle
    return pd.DataFrame({"amount": amounts})


@pytest.fixture
def compilations(monkeypatch):
    """Count them, and do not make them."""

    class Counted:
        def __init__(self, built):
            made.append(built)

    made = []
    monkeypatch.setattr(nuts, "Sampler", Counted)
    monkeypatch.setattr(nuts, "_compiled", [])
    return made


def test_options_that_print_alike_do_not_share_a_sampler(compilations, iowa):
    assert repr(plan(500)) == repr(plan(15_500))
    for middle in (500, 15_500, 500):
        nuts.sampler_for(Planned(plan=plan(middle)), iowa)
    assert len(compilations) == 2


def test_an_option_that_is_changed_in_place_gets_a_new_sampler(compilations, iowa):
    model = Planned(plan=plan(500))
    nuts.sampler_for(model, iowa)
    model.plan.loc[50, "amount"] = 900
    nuts.sampler_for(model, iowa)
    assert len(compilations) == 2


def test_a_graph_that_reads_anything_else_is_compiled_when_that_changes(compilations, iowa):
    class Peeking(sc.Model):
        def graph(self, data):
            level = pm.Normal("level", data["y_data"].get_value().mean(), outside["sd"])
            self.land(data, level + pm.Normal("future_noise", dims="step"))

    for sd, series in [(1, iowa), (2, iowa), (2, sc.example("iowa", seen=7)), (1, iowa)]:
        outside = {"sd": sd}
        nuts.sampler_for(Peeking(), series)
    assert len(compilations) == 3


def test_a_variable_with_no_dims_gets_a_sampler_for_each_size(compilations, iowa):
    class Unlabelled(sc.Additive):
        def graph(self, data):
            super().graph(data)
            pm.Deterministic("scaled", data["y_data"] / pm.modelcontext(None)["sigma"])

    for series in (iowa, sc.example("bank-expenses", seen=6), sc.example("iowa", seen=7)):
        nuts.sampler_for(Unlabelled(), series)
    assert len(compilations) == 2


@pytest.mark.nuts
def test_a_deterministic_of_data_alone_follows_the_series(iowa):
    model = Planned(plan=plan(15_500))
    bank = sc.example("bank-expenses", seen=6)
    assert nuts.sampler_for(model, iowa).sampler is nuts.sampler_for(model, bank).sampler
    for series in (iowa, bank):
        posterior = sc.fit(model, series, "nuts", seed=1).idata["posterior"]
        assert np.allclose(posterior["mean_so_far"], series.values.mean())
        assert np.allclose(posterior["values"], series.values)
        assert posterior["level"].mean() == pytest.approx(650, abs=0.2)


def test_counts_too_large_for_pymc_are_refused(iowa):
    with refused(NoteKind.PAST_LIMIT, "method"):
        nuts.sampler_for(sc.Thinning(), sc.Series.of(1e6 * iowa.values, 12))


@pytest.mark.study
@pytest.mark.nuts
def test_rolling_is_compiled_once_for_all_lengths_and_horizons(monkeypatch):
    model = sc.Rolling(trend=True)  # the graph that test_rolling.py compiles
    nuts.sampler_for(model, sc.example("iowa", seen=6))
    monkeypatch.setattr(nuts.Sampler, "__init__", None)  # compiling again would now raise
    for seen, horizon in ((2, None), (9, 20)):
        series = sc.example("iowa", seen=seen)
        sampled = sc.fit(model, series, "nuts", horizon=horizon, seed=1)
        assert sampled.idata["posterior"].sizes["slot"] == 24 + seen
        assert sc.compare(sc.fit(model, series, horizon=horizon), sampled).passed


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("has_a_loop", [False, pytest.param(True, marks=pytest.mark.study)])
def test_deterministics_are_those_of_each_draw(has_a_loop):
    with pm.Model() as built:
        table = pm.Data("table", np.arange(12.0).reshape(4, 3))
        shares = pm.Dirichlet("shares", np.ones(4))
        size = pm.HalfNormal("size", shape=(2, 1))
        pm.Deterministic("picked", size * table[shares.argmax()])
        if has_a_loop:
            sums = pytensor.scan(lambda share, so_far: so_far + share, shares, [np.float64(0)], return_updates=False)
        pm.Deterministic("sums", sums if has_a_loop else shares.cumsum())

    draws = nuts.Sampler(built).run(nuts.Settings(draws=70, tune=100, chains=2), seed=0).draws
    rows = np.arange(12.0).reshape(4, 3)[draws["shares"].argmax(axis=-1)]
    np.testing.assert_allclose(draws["picked"], draws["size"] * rows[:, :, None])
    np.testing.assert_allclose(draws["sums"], draws["shares"].cumsum(axis=-1))
    np.testing.assert_allclose(draws["sums"][..., -1], 1)
