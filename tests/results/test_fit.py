import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY
from tests.fits import round_trip
from tests.ledgers import suited_to
from tests.refusals import noted, refused


@pytest.mark.parametrize("method", ["exact", pytest.param("nuts", marks=[pytest.mark.nuts, pytest.mark.study])])
def test_arviz_takes_the_tree_unchanged(iowa, method):
    fit = round_trip(sc.fit(sc.Multiplicative(), iowa, method, seed=1))
    assert set(fit.idata.children) == {"posterior", "sample_stats", "observed_data", "constant_data", "predictions"}
    assert fit.idata["posterior"]["seasonal_level"].dims == ("chain", "draw", "position")
    assert fit.idata["observed_data"]["y"].sel(time="1978-06") == 472
    assert fit.idata["predictions"]["step"].to_numpy().tolist() == fit.periods().index.tolist()
    assert fit.periods().index[[0, -1]].tolist() == ["1978-07", "1978-12"]
    assert az.summary(fit.idata, var_names=["growth", "sigma"]).shape[0] == 2
    assert fit.chance(fit.total(0.8).iloc[0]) == pytest.approx(0.2, abs=1e-3)
    assert fit.interval("1978-07", "1978-12").to_numpy() + 2771 == pytest.approx(fit.total().to_numpy())


@pytest.mark.parametrize("name", REGISTRY)
def test_build_gives_a_plain_pymc_model(iowa, name):
    built = REGISTRY[name].model().build(suited_to(name, iowa))
    assert type(built) is pm.Model
    assert "total" in built.named_vars


@pytest.mark.nuts
def test_a_seed_repeats_a_run_whatever_ran_between(iowa):
    first = sc.fit("linear-bayes", iowa, "nuts", seed=1)
    sc.fit("linear-bayes", iowa.cut(2), "nuts", seed=1)
    again = sc.fit("linear-bayes", iowa, "nuts", seed=1)
    other = sc.fit("linear-bayes", iowa, "nuts", seed=2)
    assert first.idata["posterior"].equals(again.idata["posterior"])
    assert not first.total().equals(other.total())


@pytest.mark.nuts
def test_a_fit_that_did_not_converge_warns_and_cannot_pass(iowa):
    with pytest.warns(sc.ConvergenceWarning):
        short = sc.fit("linear-bayes", iowa, "nuts", seed=1, draws=40)
    check = sc.compare(sc.fit("linear-bayes", iowa), short)
    assert not check.passed
    assert noted(short.cautions, sc.NoteKind.NOT_CONVERGED)
    assert len(check.plot().axes) == 3


def test_a_panel_gives_a_row_a_series_and_a_bad_one_stops_nothing(iowa):
    frame = pd.concat(
        pd.DataFrame({"unique_id": key, "ds": np.arange(1, len(y) + 1), "y": y})
        for key, y in [(7, iowa.values), (3, [1.0, 2.0]), (5, 2 * iowa.values)]
    )
    result = sc.forecast(frame, model="power-law", period=12, quantiles=[5 / 9])
    assert result.columns[:7].tolist() == ["unique_id", "season", "observed", "q0.555556", "model", "method", "status"]
    assert result["unique_id"].tolist() == [7, 3, 5]
    assert result["q0.555556"].tolist() == pytest.approx([6000.73, np.nan, 12001.45], nan_ok=True)
    assert result["status"].eq("ok").tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("call", "kind", "facts"),
    [
        (lambda s: sc.fit("powerlaw", s), "unknown_name", {"nearest": "power-law"}),
        (lambda s: sc.PowerLaw(priors={"thetta": "Gamma(1, 1)"}), "unknown_name", {"nearest": "theta"}),
        (lambda s: sc.PowerLaw(priors={"theta": "Gama(1, 1)"}), "unknown_name", {"nearest": "Gamma"}),
        (lambda s: sc.PowerLaw(priors={"theta": "Gamma(-1, 1)"}), "bad_argument", {"family": "Gamma"}),
        (lambda s: sc.PowerLaw(priors={"theta": "Gamma(shape=1)"}), "bad_argument", {"family": "Gamma"}),
        (lambda s: sc.PowerLaw(priors={"theta": "Normal(1, 1)"}), "bad_argument", {"prior": "theta"}),
        (lambda s: sc.fit("power-law", s).total([0.5, 90]), "bad_argument", {"quantile": 90}),
        (lambda s: sc.fit("power-law", s, "mcmc"), "unknown_name", {"what": "method"}),
        (lambda s: sc.fit("power-law", s, draws=100), "conflict", {"settings": ["draws"]}),
        (lambda s: sc.fit("power-law", s, horizon=24), "beyond_horizon", {}),
        (lambda s: sc.compare(sc.fit("power-law", s), sc.fit("power-law", s)), "bad_argument", {}),
        (lambda s: sc.fit(sc.Multiplicative(priors={"seasonal_level": "Gamma(5, 0.01)"}), s), "needs_nuts", {}),
    ],
)
def test_bad_requests_name_the_cause(iowa, call, kind, facts):
    with refused(sc.NoteKind(kind), **facts):
        call(iowa)
