"""What every model gets from ``Model``, and the typed inputs of the built-in ones."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.notes import NoteKind
from tests.ledgers import suited_to
from tests.oracles import Graph, standard_normal
from tests.refusals import refused

SERIES = sc.Series.of([9, 9, 9, 9, 10, 20], 4)


@dataclass(frozen=True, kw_only=True)
class Steady(sc.Model):
    parameters = {"level": "real"}  # noqa: RUF012 (as the manual writes it)

    def graph(self, data):
        level = self.variable("level", lambda: pm.Normal("level"))
        self.land(data, level + pm.Normal("future_noise", dims="step"))


def test_only_the_open_seasons_steps_count_towards_the_total():
    found = Graph(Steady().build(SERIES))(level=5, future_noise=[1, 2, 300, np.inf])
    assert found["total"] == 30 + 6 + 7


def test_priors_replace_defaults_and_beliefs_are_further_evidence():
    model = Steady(priors={"level": "Normal(4, 2)", "total": "Normal(50, 6)", "share": "Beta(7, 3)"})
    noise = np.array([1, 2, 0, 0])
    found = Graph(model.build(SERIES))(level=5, future_noise=noise)
    beliefs = stats.norm.logpdf(43, 50, 6) + stats.beta.logpdf(30 / 43, 7, 3)
    assert found["logp"] == pytest.approx(stats.norm.logpdf(5, 4, 2) + standard_normal(noise) + beliefs)


def test_a_belief_about_the_share_needs_something_so_far():
    with refused(NoteKind.CONFLICT, prior="share"):
        Steady(priors={"share": "about 45%"}).build(SERIES.cut(0))


def test_draws_are_laid_out_as_finished_seasons():
    series = sc.Series.of([1, np.nan, 3, 4, 5, 6, 7], 2)
    seasons = Steady().seasons_of(series, {"y": np.array([[10, 30, 40, 50, 60, 70]])})
    assert seasons.tolist() == [[[30, 40], [50, 60]]]


@pytest.mark.parametrize("name", REGISTRY)
def test_a_subclass_of_a_built_in_model_gets_and_gives_plain_dicts(iowa, name):
    class Extended(REGISTRY[name].model):
        def data(self, series):
            return super().data(series) | {"budget_data": 6150.0}

        def graph(self, data):
            super().graph(data)
            pm.Normal("budget", pm.modelcontext(None)["total"], 60, observed=data["budget_data"])

    built = Extended().build(suited_to(name, iowa))
    assert type(built) is pm.Model
    assert built.observed_RVs[-1].name == "budget"


@dataclass(frozen=True, kw_only=True)
class Inner(Inputs):
    y: list = stored_as("y_data")
    spare: float | None = None


@dataclass(frozen=True, kw_only=True)
class Outer(Inputs):
    inner: Inner
    unit: float


def test_typed_inputs_share_one_flat_dict():
    inputs = Outer(inner=Inner(y=[1, 2]), unit=3)
    assert inputs.as_dict() == {"y_data": [1, 2], "unit": 3}
    assert Outer.of(inputs.as_dict() | {"so_far": 0}) == inputs
