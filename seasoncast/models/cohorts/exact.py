"""Independent draws from the cohort model's posterior, under the names that its graph has."""

from collections.abc import Sequence

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.cohorts.predicting import (
    LEAST_EXCESS,
    LEAST_MEAN,
    STRETCH_SPREAD,
    gamma_factor,
    totals_of,
    usual_stretch,
)

# Draws are made so many at a time, so that memory does not grow with their number.
CHUNK = 500


def exact_draws(flows: Sequence[Flow], size: int, seed: int, *, with_parameters: bool = True) -> Draws:
    """Return joint draws. Those of the predictions are the same with the parameters as without."""
    streams = np.random.default_rng(seed).spawn(2)
    sizes = np.diff([*range(0, size, CHUNK), size])
    chunks = [_chunk(flows, each, *streams, with_parameters=with_parameters) for each in sizes.tolist()]
    draws = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    return draws | totals_of(flows[0].layout, draws["future"])


def _chunk(
    flows: Sequence[Flow],
    size: int,
    rng: np.random.Generator,
    of_finished: np.random.Generator,
    *,
    with_parameters: bool,
) -> Draws:
    is_stretched = flows[0].layout.settings.dispersion is None
    stretch = (
        usual_stretch(flows[0].layout) * np.exp(STRETCH_SPREAD * rng.standard_normal(size))
        if is_stretched
        else np.ones(size)
    )
    draws: Draws = {"stretch": stretch} if is_stretched and with_parameters else {}
    future = np.zeros(1)
    for flow in flows:
        posterior = flow.expansion.posterior
        is_open = flow.layout.triangle.is_open
        coefficients = posterior.draw_coefficients(size, rng)
        own = posterior.draw_own(coefficients, is_open, rng)
        amounts = _amounts_to_come(flow, coefficients, own, stretch[:, None], rng)
        future = future + flow.sign * amounts
        if with_parameters:
            every = np.empty((size, *posterior.own.shape))
            every[:, is_open] = own
            every[:, ~is_open] = posterior.draw_own(coefficients, ~is_open, of_finished)
            named = _named(flow, coefficients, every) | {"to_come": amounts}
            draws |= {flow.prefix + name: values for name, values in named.items()}
    return draws | {"future": future}


def _amounts_to_come(
    flow: Flow, coefficients: Floats, own: Floats, stretch: Floats, rng: np.random.Generator
) -> Floats:
    """Return each cell to come, (draw, cell), given the coefficients and the open cohorts' own parts."""
    point = flow.expansion.point
    layout = flow.layout
    is_open = layout.triangle.is_open
    to_come = layout.cells.is_to_come
    design = point.log_mean_design
    factors = layout.bases.shared(coefficients, is_open) + own - point.factors[is_open]
    change = (layout.bases.features(coefficients) - point.features) @ design.on_features[to_come].T
    cohorts, _ = np.nonzero(to_come[is_open])
    for factor, loadings in enumerate(design.on_factors[to_come].T):
        change += factors[..., factor][:, cohorts] * loadings

    means = point.means[to_come] * gamma_factor(stretch * change, stretch**2 * flow.log_mean_variances) + LEAST_MEAN
    dispersions = stretch**2 * flow.dispersions[to_come]
    if layout.triangle.is_whole_numbers:  # a negative binomial is a Poisson count with a gamma mean
        excess = np.maximum(dispersions - 1, LEAST_EXCESS)
        return rng.poisson(rng.gamma(means / excess, excess)).astype(float)
    return rng.gamma(means / dispersions, dispersions)


def _named(flow: Flow, coefficients: Floats, own: Floats) -> Draws:
    """Return one flow's parameters by name."""
    layout = flow.layout
    named = {each.name: coefficients[:, layout.component_of == place] for place, each in enumerate(layout.components)}
    return named | {"size_own": own[..., 0], "pace_own": own[..., 1:]}
