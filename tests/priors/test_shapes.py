import numpy as np
import pytest
from pymc_extras.prior import Prior
from scipy import stats

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.oracles import Graph
from tests.refusals import refused


@pytest.mark.parametrize(
    ("model", "length"),
    [
        (sc.Multiplicative(priors={"seasonal_level": Prior("Normal", mu=[500] * 11, sigma=50)}), 12),
        (sc.Additive(priors={"seasonal": Prior("Normal", mu=0, sigma=[50] * 12)}), 11),
        (sc.BoxCox(priors={"trend": "Normal([0, 0, 0], 1)"}), 2),
        (sc.Multiplicative(priors={"seasonal_level": Prior("Normal", mu=np.ones((2, 12)))}), 12),
        (sc.HoltWinters(initial="free", priors={"initial_index": "LogNormal([0, 0], 1)"}), 12),
        (sc.Additive(priors={"sigma": "HalfNormal([10, 20])"}), None),
        (sc.Additive(priors={"sigma": Prior("HalfNormal", sigma=9, dims="position")}), None),
        (sc.Additive(priors={"total": "Normal([6000, 6100], 90)"}), None),
        (sc.Thinning(priors={"total": "Poisson([6000, 6100])"}), None),
        (sc.PowerLaw(priors={"theta": Prior("Wald", mu=[1, 2], lam=1)}), None),
    ],
)
def test_a_prior_of_the_wrong_length_is_refused_by_both_methods(model, length, iowa):
    with refused(NoteKind.BAD_ARGUMENT, length=length):
        model.build(iowa)
    with pytest.raises(sc.InputError) as raised:
        sc.fit(model, iowa)
    assert raised.value.note.kind == NoteKind.NEEDS_NUTS or raised.value.note.facts["length"] == length


def test_parameters_of_unlike_lengths_are_refused():
    with refused(NoteKind.BAD_ARGUMENT):
        sc.Multiplicative(priors={"seasonal_level": "Normal([1, 2, 3], [1, 2])"})


def test_a_users_own_vector_is_checked_as_it_is_built(iowa):
    class Levels(sc.Model):
        parameters = {"level": "real"}  # noqa: RUF012

        def graph(self, data):
            self.variable("level", lambda: None, dims="position")

    with refused(NoteKind.BAD_ARGUMENT, length=12):
        Levels(priors={"level": "Normal([1, 2], 1)"}).build(iowa)


def levels_with(dims):
    spread = Prior("HalfNormal", sigma=40, dims=dims)
    return sc.Multiplicative(priors={"seasonal_level": Prior("Normal", mu=500, sigma=spread, dims=dims or "position")})


def test_a_nested_prior_keeps_its_dims(iowa):
    built = levels_with("position").build(iowa)
    assert built.named_vars_to_dims["seasonal_level_sigma"] == ("position",)
    assert levels_with(None).build(iowa)["seasonal_level_sigma"].ndim == 0

    graph = Graph(built)
    others = {"seasonal_level": np.full(12, 520.0), "growth": 0.0, "sigma": 20.0, "future_noise": np.zeros(12)}
    spreads = [np.linspace(10, 60, 12), np.full(12, 30.0)]
    found = [graph(seasonal_level_sigma=spread, **others)["logp"] for spread in spreads]
    expected = [(stats.halfnorm.logpdf(each, scale=40) + stats.norm.logpdf(520, 500, each)).sum() for each in spreads]
    assert found[0] - found[1] == pytest.approx(expected[0] - expected[1])


def test_nested_dims_that_the_parameter_lacks_are_refused(iowa):
    with refused(NoteKind.BAD_ARGUMENT, dim="position"):
        levels_with("month").build(iowa)


def test_dims_on_a_plain_prior_leave_the_exact_answer_as_it_is(iowa):
    totals = [
        sc.fit(sc.Multiplicative(priors={"seasonal_level": Prior("Normal", mu=500, sigma=50, dims=dims)}), iowa).total()
        for dims in ("position", None)
    ]
    assert totals[0].equals(totals[1])
