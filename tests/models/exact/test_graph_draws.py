"""An exact fit's draws are draws of the graph's own variables, so PyMC can take them for a sampler's."""

import numpy as np
import pytest
from pymc_extras.prior import Prior

import seasoncast as sc
from seasoncast.inference import tree
from seasoncast.inference.registry import REGISTRY
from tests.ledgers import suited_to
from tests.oracles import Graph

MODELS = {name: entry.model() for name, entry in REGISTRY.items()} | {
    "a belief": sc.Additive(priors={"total": "5900 to 6400"}),
    "non-centred": sc.Additive(priors={"seasonal": Prior("Normal", mu=0, sigma=90, centered=False)}),
    "a prior on the total": sc.PowerLaw(priors={"total": "LogNormal(8.7, 0.1)"}),
    "uncertain shares": sc.Thinning(uncertain_shares=True),
    "a total that grows": sc.LinearBayes(growth_sd=30),
    "a slope": sc.Rolling(trend=True),
    "correlated noise": sc.BoxCox(ar=True, power=0.5),
    "a prior on growth": sc.Structural(priors={"growth": "Normal(0.02, 0.02)"}),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_graph_at_an_exact_draw_gives_that_draws_forecast(model, iowa):
    fit = sc.fit(model, suited_to(model, iowa), seed=1)
    graph = Graph(model.build(fit.series))
    draws = tree.posterior_draws(fit.idata)
    totals = fit.idata["predictions"]["total"].to_numpy().ravel()
    # A parameter on a grid is spread through its cell, and the rest of its draw is made at the cell's middle.
    tolerance = 0.005 if "quadrature" in fit.exact.how else 1e-9

    for row in range(5):
        found = graph(**{name: draws[name][row] for name in graph.free})
        assert np.isfinite(found["logp"])
        assert found["total"] == pytest.approx(totals[row], rel=tolerance)
        for name in found.keys() & draws.keys():
            assert found[name] == pytest.approx(draws[name][row], rel=tolerance, abs=1e-9), name
