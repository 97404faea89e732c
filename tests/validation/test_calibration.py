import pytest

import seasoncast as sc
from seasoncast.inference.sampling import nuts
from seasoncast.notes import NoteKind
from tests.refusals import refused


@pytest.mark.nuts
def test_calibration_passes_fails_a_wrong_model_and_compiles_once(iowa, monkeypatch):
    nuts.sampler_for(sc.LinearBayes(), iowa)
    monkeypatch.setattr(nuts.Sampler, "__init__", None)  # compiling again would now raise
    right = sc.checks.calibrate(sc.LinearBayes(), iowa, 60, seed=1)
    wrong = sc.checks.calibrate(sc.LinearBayes(dispersion=9), iowa, 20, fitted=sc.LinearBayes(), seed=1)
    assert right.passed is True
    assert wrong.passed is False
    assert len(wrong.plot().axes) == 6


def test_another_model_cannot_be_fitted_to_a_pymc_models_data(iowa):
    with refused(NoteKind.CONFLICT, argument="fitted"):
        sc.checks.calibrate(sc.LinearBayes().build(iowa), fitted=sc.LinearBayes(dispersion=2))
