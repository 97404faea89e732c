"""The one-step errors of series simulated from the rolling model, for a predictive check.

By default the shares and the walk's sd are estimated from the very values that are checked. That shrinks some errors
and swells others, so each simulated series has them estimated afresh.
"""

from dataclasses import replace

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models import kalman
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.rolling.inputs import RollingInputs, rolling_shares, walk_prior

# A simulated value is kept above this fraction of its noise's sd, since pooled shares must be positive.
LEAST_VALUE = 1e-3


def simulated_errors(
    model: GaussianShares, series: Series, trend: bool, growth_sd: float | None, draws: Draws, rng: np.random.Generator
) -> Floats:
    """The filter's standardised errors on one new series for each draw: (draw, time)."""
    inputs = RollingInputs.of(model.data(series))
    true_sd = np.full(len(draws["rolling_total"]), inputs.walk.growth_sd)
    if growth_sd is None:
        # The estimate rests on the few changes between past totals, and on a floor that is worth one more.
        freedom = max(len(series.finished), 1)
        true_sd *= np.sqrt(freedom / rng.chisquare(freedom, len(true_sd)))
    simulated = _simulate(inputs, true_sd, model.dispersion, draws, rng)

    values = np.array(series.values)
    shares = []
    walks = []
    for row in simulated:
        values[inputs.slot] = row
        replicate = replace(series, values=values)
        shares.append(rolling_shares(model, replicate, trend)[inputs.slot % series.period])
        walks.append(walk_prior(model, replicate, trend, growth_sd))

    filtered = kalman.rolling_filter(
        values=simulated.T,
        shares=np.column_stack(shares),
        gaps=np.diff(inputs.slot, prepend=0).astype(float),
        mean=np.column_stack([walk.mean for walk in walks]),
        sd=np.column_stack([walk.sd for walk in walks]),
        growth_sd=np.array([walk.growth_sd for walk in walks]),
        dispersion=model.dispersion,
    )
    return filtered.errors.T


def _simulate(
    inputs: RollingInputs, growth_sd: Floats, dispersion: float, draws: Draws, rng: np.random.Generator
) -> Floats:
    """A new walk from each draw's first total, slope and sd, and the values that it gives: (draw, time)."""
    first = draws["rolling_total"][:, :1]
    slope = draws["slope"][:, None] if "slope" in draws else 0.0
    shape = (len(first), len(inputs.slot))
    steps = np.outer(growth_sd, np.sqrt(np.diff(inputs.slot, prepend=0))) * rng.standard_normal(shape)
    totals = np.maximum(first + slope * inputs.slot + steps.cumsum(axis=1), kalman.LEAST_OF_PRIOR * inputs.walk.mean[0])

    noise_sd = np.sqrt(dispersion * totals * inputs.share * (1 - inputs.share))
    return np.maximum(rng.normal(totals * inputs.share, noise_sd), LEAST_VALUE * noise_sd)
