"""Data simulated again from a fitted model, and the residuals of the real data, at each posterior draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models import Model, Structural
from seasoncast.models.check_hooks import Residuals
from seasoncast.validation.generators import Generator, Observed

# Each simulation has a seed of its own, below this.
SEEDS = 2**31
# The points one sd either side of the median in a Normal distribution. Quantiles always exist.
ONE_SD_LEVELS = (0.16, 0.84)
# A CDF is kept this far from 0 and 1, where a float can no longer tell it from them: about 8 sd.
LEAST_TAIL = 1e-15


def replicate(generator: Generator, rng: np.random.Generator) -> Draws:
    """Each observed variable, simulated once at each draw."""
    return {name: _replicate(generator, name, rng) for name in generator.observed}


class Overlay(NamedTuple):
    """One observed variable and its replicates, for a picture."""

    real: pd.Series  # labelled, and named for the title
    replicates: Floats  # (draw, element)


def overlay_of(generator: Generator, replicated: Draws) -> Overlay | None:
    """The series' own values or, in a model that sees only past seasons' shares, those; None if there are neither."""
    vectors = [name for name, each in generator.observed.items() if each.data.ndim == 1 and each.data.size]
    if not vectors:
        return None
    name = "y" if "y" in vectors else vectors[0]
    observed = generator.observed[name]
    (dim,) = observed.built.named_vars_to_dims.get(name, (None,))
    heading = generator.series.name if name == "y" else name.replace("_", " ")
    return Overlay(pd.Series(observed.data, observed.built.coords.get(dim), name=heading), replicated[name])


def _replicate(generator: Generator, name: str, rng: np.random.Generator) -> Floats:
    own = generator.hooks.replicate(generator.series, generator.draws, rng) if name == "y" else None
    if own is not None:
        return own
    observed = generator.observed[name]
    return observed.evaluate(observed.variable, generator.draws, seed=int(rng.integers(SEEDS)))


def residuals(generator: Generator, name: str, replicates: Floats, rng: np.random.Generator) -> Residuals:
    """One variable's residuals, each from the draw's own parameters: (draw, element).

    Residuals from the posterior's centre would not do. The real ones are smaller than a replicate's, as that centre
    was fitted to them.
    """
    # A user's own transform must be used, whatever else the model offers.
    transformed = name == "y" and type(generator.model).residuals not in (Model.residuals, Structural.residuals)
    if not transformed:
        own = generator.hooks.standardise(generator.series, generator.draws, rng) if name == "y" else None
        if own is not None:
            return own
        scores = _normal_scores(generator.observed[name], generator.draws, rng)
        if scores is not None:
            return Residuals.of_scores(scores.reshape(len(scores), -1), rng)
    return _from_a_twin(generator, name, replicates, rng)


def _normal_scores(observed: Observed, draws: Draws, rng: np.random.Generator) -> Floats | None:
    """How far each value lies into its own distribution, as a Normal(0, 1) value; None if PyMC has no CDF for it."""
    import pymc as pm

    def level(value: object) -> Floats:
        return np.exp(observed.evaluate(pm.logcdf(observed.variable, value, warn_rvs=False), draws))

    if getattr(observed.variable.owner.op, "ndim_supp", None) != 0:
        return None
    try:
        levels = level(observed.value)
    except NotImplementedError:
        return None
    if np.issubdtype(observed.variable.dtype, np.integer):
        # A count fills a step of its CDF. A random point within that is uniform (Dunn and Smyth, 1996).
        below = level(observed.value - 1)
        levels = below + rng.random(levels.shape) * (levels - below)
    return scipy.special.ndtri(np.clip(levels, LEAST_TAIL, 1 - LEAST_TAIL))


def _from_a_twin(generator: Generator, name: str, replicates: Floats, rng: np.random.Generator) -> Residuals:
    """Differences from a second replicate at the same draw. They need no CDF, but are twice as noisy."""

    def prepared(values: Floats) -> Floats:
        rows = values.reshape(len(values), -1).astype(float)
        return generator.model.residuals(generator.series, rows) if name == "y" else rows

    twins = prepared(_replicate(generator, name, rng))
    real = prepared(generator.observed[name].data[None]) - twins
    simulated = prepared(replicates) - twins
    low, high = np.nanquantile(simulated, ONE_SD_LEVELS, axis=0, method="inverted_cdf")
    spread = np.where(high > low, (high - low) / 2, 1)  # a rare count may have none
    return Residuals(real / spread, simulated / spread)
