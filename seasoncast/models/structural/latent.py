"""The structural model as it generates data. Importing this imports PyMC. Start from ``add_variables``.

    trend    = level + the sum of the slope over time
    seasonal = season + calendar
    z        = trend + seasonal + timing + outlier + any components of the user's
    y        ~ the observation model, around z

Each state is a Gaussian process over every block, past and to come: a scale times a root of its covariance, times
standard Normal *shocks*. ``graph.py`` is the same model with the states integrated out, and ``guide.py`` has the change
of variables by which NUTS samples this one.
"""

import inspect
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data, Tensor
from seasoncast.models.base import ANY_BLOCK
from seasoncast.models.structural import graph, observations
from seasoncast.models.structural.guide import guided
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.own_parts import add_component
from seasoncast.models.structural.replacing import NORMAL, Family, Replaceable, observation_of
from seasoncast.models.structural.scale import MAX_LOG, untransform
from seasoncast.models.structural.states import STATES, StateInputs

# A block that is shut has a mean of zero, which most distributions do not take.
LEAST_EXPOSURE = 1e-12


class Hyperparameters(NamedTuple):
    """What the states are drawn from."""

    submodel: Tensor | int
    scales: dict[str, Tensor]  # of each state, and of the noise
    growth: Tensor  # the slope's mean
    shift: Tensor  # of the logarithm
    level_shift: Tensor | float = 0.0  # (block,)
    outlier: Tensor | float = 0.0  # (block,)


def add_variables(model: Replaceable, data: Data) -> None:
    """Add the hyperparameters, the states, the observed blocks and the periods to come."""
    inputs = StructuralInputs.of(data)
    states = StateInputs.of(data)
    hyper = (
        _add_scales(model, inputs, states) if states.typical_shift is not None else _add_mixture(model, inputs, states)
    )
    own = {name: add_component(name, function, data) for name, function in model.own_components.items()}

    def draw(name: str) -> Tensor:
        shocks = pm.Normal(f"{name}_shocks", dims=ANY_BLOCK)
        return hyper.scales[name] * (states.roots[name][hyper.submodel] @ shocks)

    def state(name: str, values: Tensor) -> Tensor:
        return pm.Deterministic(name, values, dims=ANY_BLOCK)

    # The patterns average zero over their latest repeat. Their mean there is part of the level.
    patterns = {name: draw(name) for name in ("season", "calendar") if name in states.roots and name not in own}
    means = {name: states.latest_cycle @ pattern for name, pattern in patterns.items()}
    parts = {name: state(name, pattern - means[name]) for name, pattern in patterns.items()} | own
    if "level" not in own:
        intercept = hyper.scales["intercept"] * pm.Normal("intercept_shocks")
        parts["level"] = state("level", intercept + draw("level") + hyper.level_shift + sum(means.values()))
    if "slope" not in own:
        parts["slope"] = state("slope", hyper.growth + draw("slope"))
    if "timing" in states.roots and "timing" not in own:
        parts["timing"] = state("timing", draw("timing"))

    trend = state("trend", parts.pop("level") + states.elapsed @ parts.pop("slope"))
    seasonal = state("seasonal", parts.pop("season") + parts.pop("calendar", 0))
    z = trend + seasonal + hyper.outlier + sum(parts.values())

    # Days' and events' effects multiply single periods. To first order they add to z in the observed blocks.
    factors = graph.add_effect_variables(model, inputs, is_latent=True)
    exposure, moved = graph.past_exposure(inputs, factors)
    if moved:
        z = z[: inputs.y.shape[0]].inc(moved["slopes"] @ moved["effect"])
    blocks = _add_observations(model, data, hyper, state("z", z), exposure)
    model.land(data, graph.periods_to_come(blocks, inputs, factors))
    data["y_data"].tag.seasoncast_guide = guided


def _add_mixture(model: Replaceable, inputs: StructuralInputs, states: StateInputs) -> Hyperparameters:
    """Add sigma, the submodel and at most one anomaly, as ``prior.py`` has them."""
    assert inputs.parts is not None
    prior = inputs.matrices.shared_prior
    sigma, log_submodel = graph.sigma_and_submodel(model, prior)
    submodel = pm.Categorical("regime", logit_p=log_submodel)
    anomaly = pm.Categorical("anomaly", prior.anomaly_weight)
    jump = sigma * pm.Normal("anomaly_shock") * prior.anomalies[:, anomaly]
    lasts = inputs.parts.is_level_shift[anomaly]
    return Hyperparameters(
        submodel,
        scales=dict.fromkeys((*STATES, "noise"), sigma) | {"intercept": sigma / prior.one_step_sd[submodel]},
        growth=model.variable("growth", default=lambda: prior.growth[submodel]),
        shift=inputs.shift[submodel],
        level_shift=lasts * jump,
        outlier=pm.Deterministic("outlier", (1 - lasts) * jump, dims=ANY_BLOCK),
    )


def _add_scales(model: Replaceable, inputs: StructuralInputs, states: StateInputs) -> Hyperparameters:
    """Add a scale for each state and for the noise. By default it is log-normal, with the submodels' own spread."""
    scales = {"intercept": 1.0}
    for name, prior in states.log_scales.items():
        key = f"{name}_sd"
        scales[name] = model.variable(key, lambda: pm.LogNormal(key, prior[0], prior[1]))  # noqa: B023 (called at once)
    growth = model.variable("growth", default=lambda: states.typical_growth)
    return Hyperparameters(0, scales, growth, shift=pt.add(states.typical_shift, inputs.scale.offset))


def _add_observations(model: Replaceable, data: Data, hyper: Hyperparameters, z: Tensor, exposure: Tensor) -> Tensor:
    """Add ``y`` with these exposures, and return the sizes of the blocks to come: (ahead,)."""
    inputs = StructuralInputs.of(data)
    observation = observation_of(model.observation)
    past = slice(None, inputs.y.shape[0])
    ahead = slice(inputs.y.shape[0], None)
    exposure = pt.concatenate([exposure, pt.maximum(inputs.matrices.exposure[ahead], LEAST_EXPOSURE)])
    scale = inputs.scale.signed_unit * exposure  # what each block sums to at a rate of 1

    by_block = {"z": z}
    if observation.has_noise:
        noise = hyper.scales["noise"] * StateInputs.of(data).noise_shape[hyper.submodel]
        by_block["noise"] = pm.Deterministic("noise", noise, dims=ANY_BLOCK)
    priors = {name: model.priors.get(name, default) for name, default in observation.parameters.items()}
    parameters = {name: prior.variable(name) for name, prior in priors.items()}

    if observation.is_transformed:
        noise = by_block["noise"]
        nu = parameters.values()
        model.observe_y(data, observations.transformed, z[past], noise[past], scale[past], hyper.shift, *nu)
        if model.observation == NORMAL:
            errors = pm.Normal("future_noise", dims="block")
        else:
            errors = _drawn_afterwards(pm.StudentT("future_noise", *nu, dims="block"))
        return pt.abs(scale[ahead]) * untransform(z[ahead] + noise[ahead] * errors, hyper.shift, pt)

    by_block["mean"] = pm.Deterministic("mean", scale * pt.exp(pt.minimum(z, MAX_LOG)), dims=ANY_BLOCK)
    family = _family(model.observation, are_counts="int" in data["y_data"].dtype)
    arguments = inspect.signature(family).parameters

    def add(name: str, blocks: slice, **where: object) -> Tensor:
        given = {name: values[blocks] for name, values in by_block.items() if name in arguments}
        return pm.modelcontext(None).register_rv(family(**given, **parameters), name, **where)

    add("y", past, observed=inputs.y, dims=("time",))
    return inputs.scale.sign * _drawn_afterwards(add("y_ahead", ahead, dims=("block",)))


def _family(observation: str | Family, are_counts: bool) -> Family:
    """Return the function of an observation model whose mean is exp(z)."""
    if callable(observation):
        return observation
    if observation == "hurdle" and are_counts:
        return observations.hurdle_of_counts
    return getattr(observations, observation.replace("-", "_"))


def _drawn_afterwards(variable: Tensor) -> Tensor:
    """Mark a variable that NUTS need not move, unless something observed depends on it."""
    variable.tag.seasoncast_afterwards = True
    return variable
