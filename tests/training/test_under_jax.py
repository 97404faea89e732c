"""Training compiles and differentiates the package's own algebra, with JAX in place of NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.conjugate import factorise, mixture_posterior
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.prior import mixture_prior

WEEKS = 9
STEP = 1e-5


@pytest.fixture
def in_double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


def test_the_slope_of_the_evidence_is_that_of_numpys(in_double_precision):
    rates = np.random.default_rng(0).lognormal(0, 0.1, WEEKS)
    series = sc.read(pd.DataFrame({"ds": pd.date_range("2023-10-22", periods=WEEKS, freq="W"), "y": rates}))
    table = sc.Structural().table_for(series)
    covariates = lay_out(series).covariates.at(slice(WEEKS + 2))
    assert covariates.year_end[:WEEKS].any()

    def evidence(stretch, year_end, xp):
        own_table = {**table, "year_end": stretch * table["year_end"]}
        prior = mixture_prior(own_table, covariates._replace(year_end=year_end), WEEKS, xp)
        factors = factorise(prior, WEEKS, xp)
        return mixture_posterior(factors, rates[None], np.zeros(1), xp=xp).log_weights(xp).mean()

    # As in training, where the festive weeks lie is an argument, and so is unknown while JAX compiles.
    slope = jax.jit(jax.grad(evidence), static_argnums=2)(1.0, covariates.year_end, jnp)
    above, below = (evidence(stretch, covariates.year_end, np) for stretch in (1 + STEP, 1 - STEP))
    assert float(slope) == pytest.approx((above - below) / (2 * STEP), rel=1e-4)
