"""A PyMC model remembers what it was built from."""

import pymc as pm
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data

import seasoncast as sc
from seasoncast.inference.arguments import resolve
from seasoncast.notes import NoteKind
from tests.refusals import refused

KEEP_THE_ORIGIN = {
    "copy": lambda built: built.copy(),
    "do": lambda built: pm.do(built, {"sigma": 20.0}),
    "observe": lambda built: pm.observe(built, {"slope": 0.5}),
    "do, then copy": lambda built: pm.do(built, {"sigma": 20.0}).copy(),
}


@pytest.mark.parametrize("change", KEEP_THE_ORIGIN.values(), ids=KEEP_THE_ORIGIN)
def test_a_changed_model_still_knows_its_series(change, iowa):
    model = sc.Additive(degree=2)
    changed = change(model.build(iowa))
    problem = resolve(changed, None)
    assert (problem.model, problem.series, problem.notes) == (model, iowa, ())
    with refused(NoteKind.CONFLICT):
        sc.fit(changed, sc.example("iowa", seen=7), "nuts")


def test_a_model_with_frozen_data_is_held_to_its_sum_so_far(iowa):
    frozen = freeze_dims_and_data(sc.Additive().build(iowa))
    assert resolve(frozen, iowa).series is iowa
    with refused(NoteKind.CONFLICT):
        sc.fit(frozen, sc.example("iowa", seen=7), "nuts")


def test_data_that_was_swapped_gets_a_note(iowa):
    with sc.Additive().build(iowa) as built:
        pm.set_data({"y_data": 2 * iowa.values})
    (note,) = resolve(built, None).notes
    assert note.kind == sc.NoteKind.DATA_CHANGED
    assert note.facts["changed"] == ["y_data"]


def test_a_model_built_inside_another_brings_the_outer_one(iowa):
    with pm.Model() as outer:
        inner = sc.Additive(priors={"sigma": pm.HalfNormal("noise", 30)}).build(iowa)
    assert resolve(inner, None).built is outer
    assert resolve(outer, None).series is iowa


@pytest.mark.parametrize(
    "call",
    [
        lambda built, series: sc.forecast(series, built),
        lambda built, series: sc.forecast(built),
        lambda built, series: sc.backtest(built),
        lambda built, series: sc.backtest(series, built),
        lambda built, series: sc.backtest(series, ["auto", built]),
        lambda built, series: sc.figures.revisions(built, series),
    ],
)
def test_what_needs_other_dates_refuses_a_pymc_model(call, iowa):
    with refused(NoteKind.NOT_AVAILABLE):
        call(sc.Additive().build(iowa), iowa)


@pytest.mark.parametrize("models", [[], 3, [None]])
def test_a_backtest_refuses_what_is_no_model(models, iowa):
    with refused(NoteKind.BAD_ARGUMENT):
        sc.backtest(iowa, models)
