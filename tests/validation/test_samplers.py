import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.refusals import refused


@pytest.mark.study
@pytest.mark.nuts
def test_study_error_falls_with_draws(iowa):
    table = sc.checks.study("linear-bayes", iowa, ["nutpie"], draws=[100, 40_000], seasons=[1, 2], seed=1)
    assert table[["seasons", "draws"]].to_numpy().tolist() == [[1, 100], [1, 40_000], [2, 100], [2, 40_000]]
    assert table["error"][table["draws"] == 40_000].max() < 0.015
    assert table["error"][table["draws"] == 100].min() > 0.015


def with_budget(series):
    with sc.LinearBayes().build(series) as extended:
        pm.Normal("budget", extended["total"], 60, observed=6150.0)
    return extended


def test_study_does_not_take_an_extended_model_for_the_one_that_it_extends(iowa):
    changed = [with_budget(iowa), pm.do(sc.LinearBayes().build(iowa), {"initial_total": 6000.0})]
    for built in changed:
        with refused(NoteKind.NOT_AVAILABLE, argument="exact"):
            sc.checks.study(built, iowa)


@pytest.mark.nuts
def test_study_takes_a_pymc_model_that_has_not_been_changed(iowa):
    built = sc.LinearBayes().build(iowa).copy()
    assert sc.checks.study(built, iowa, ["nutpie"], draws=[40_000], seed=1)["error"].item() < 0.015


@pytest.mark.study
@pytest.mark.nuts
def test_study_samples_an_extended_model_against_a_fit_that_is_known_to_match(iowa):
    # An observation of the total is a Normal prior on it, times the default one.
    data = sc.LinearBayes().data(iowa)
    precision = data["prior_sd"] ** -2 + 60.0**-2
    mean = (data["prior_mean"] / data["prior_sd"] ** 2 + 6150 / 60**2) / precision
    matching = sc.fit(sc.LinearBayes(priors={"total": f"Normal({mean}, {precision**-0.5})"}), iowa)

    def error(exact):
        return sc.checks.study(with_budget(iowa), samplers=["nutpie"], draws=[8000], seed=1, exact=exact)[
            "error"
        ].item()

    assert error(matching) < 0.04
    assert error(sc.fit("linear-bayes", iowa)) > 0.3
