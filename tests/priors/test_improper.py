"""The transforms that tell the sampler where to start must leave each density as it is."""

import numpy as np
import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.priors import improper
from tests.fits import INTERPRETED
from tests.refusals import refused

PRIORS = {
    "flat": (lambda: improper.flat("x", 5000.0, 20.0), lambda x: 0),
    "between": (lambda: improper.flat_between("x", 5000.0, 20.0, 100.0, 9000.0), lambda x: 0),
    "scale free": (lambda: improper.scale_free("x", 5000.0), lambda x: -np.log(x)),
}


@pytest.mark.parametrize(("add", "log_density"), PRIORS.values(), ids=PRIORS)
def test_the_density_on_the_samplers_scale_has_the_jacobian(add, log_density):
    with pm.Model() as built:
        variable = add()
    outputs = [*built.replace_rvs_by_values([variable]), built.logp()]
    at = pm.pytensorf.compile(built.value_vars, outputs, mode="FAST_COMPILE")
    (start,) = built.initial_point().values()
    assert at(start)[0] == pytest.approx(5000)

    x, logp = at(start + 1.3)
    slope = (at(start + 1.3001)[0] - at(start + 1.2999)[0]) / 0.0002
    assert logp == pytest.approx(log_density(x) + np.log(slope), abs=1e-6)


PROPER = {"level": "Normal(500, 80)", "slope": "Normal(0, 3)", "seasonal": "Normal(0, 80)", "sigma": "HalfNormal(30)"}


@pytest.mark.parametrize(
    ("model", "facts"),
    [
        (sc.PowerLaw(), {"improper": ["theta"]}),
        (sc.Additive(priors=PROPER | {"seasonal": "Flat"}), {"improper": ["seasonal"]}),
        (sc.Additive(priors=PROPER | {"sigma": "HalfFlat"}), {"improper": ["sigma"]}),
        (sc.Thinning(), {"variable": "smoothed_total"}),
    ],
)
def test_drawing_from_an_improper_prior_names_it_and_a_remedy(model, facts, iowa):
    built = model.build(iowa).copy()
    with refused(NoteKind.NOT_AVAILABLE, **facts):
        pm.sample_prior_predictive(2, built, compile_kwargs=INTERPRETED)
    with refused(NoteKind.NOT_AVAILABLE, **facts):
        sc.checks.prior_predictive(built)
