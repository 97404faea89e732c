"""The structural model in PyMC. Importing this module imports PyMC.

NUTS cannot move the regime or the anomaly, so the likelihood sums them out, and a uniform variable picks them
from their conditional distribution. Arrays run over (regimes, anomalies), and anomaly 0 is none.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.gradient import disconnected_grad

from seasoncast.models.base import Arrays, Model
from seasoncast.models.structural.kernel import transform, untransform

PICKS_UNDER_A_BELIEF = 32
SIGNATURE = "(),(k),(k,n),(k,n,n),(j),(n,j),(k),(n)->(n)"


def add_variables(model: Model, data: Arrays) -> None:
    """Add the priors, the likelihood and the periods to come to the PyMC model being built."""
    shape, n = data["sigma_shape"], data["y_data"].shape[0]
    variances = pm.InverseGamma.dist(shape, shape * data["typical_sigma"] ** 2)

    def learnt_sigma() -> Any:
        return pm.Deterministic("sigma", pt.sqrt(pm.Mixture("variance", data["regime_weight"], variances)))

    sigma = model.variable("sigma", learnt_sigma)
    log_regime = pt.special.log_softmax(pt.log(data["regime_weight"]) + pm.logp(variances, sigma**2), axis=0)
    growth = (
        model.variable("growth", lambda: data["regime_growth"][:, None]) * pt.ones_like(data["regime_shift"])[:, None]
    )

    mean, lower = growth * data["when"], pt.linalg.cholesky(data["covariance"])
    shift, scale = data["regime_shift"] + data["offset"], data["unit"] * data["exposure"]
    past = (
        sigma,
        log_regime,
        mean[:, :n],
        lower[:, :n, :n],
        pt.log(data["anomaly_weight"]),
        data["anomalies"][:n],
        shift,
        scale[:n],
    )
    pm.CustomDist(
        "y",
        *past,
        logp=lambda *arguments: pt.logsumexp(_log_joint(*arguments)[0]),
        random=_simulate,
        signature=SIGNATURE,
        observed=data["y_data"],
        dims="time",
    )

    # A belief would make the density jump wherever the pick changes. Summing over many evenly spaced picks
    # keeps those jumps small, and a second uniform variable then chooses among them.
    picks = PICKS_UNDER_A_BELIEF if model.stated_beliefs else 1
    log_joint, errors, directions, score, information = _log_joint(data["y_data"], *past)
    below = disconnected_grad(pt.cumsum(pt.special.softmax(log_joint.ravel(), axis=0)))
    levels = disconnected_grad(pm.Uniform("pick") + np.arange(picks)) / picks
    picked = pt.searchsorted(below[:-1], levels)
    regime, anomaly = picked // log_joint.shape[1], picked % log_joint.shape[1]

    carry, known = lower[:, n:, :n], information[regime, anomaly]
    expected = mean[:, n:] + (carry * errors[:, None]).sum(axis=-1)
    effect = data["anomalies"][n:].T - (carry @ directions).mT
    jump = score[regime, anomaly] / known + sigma * pm.Normal("anomaly_noise") / pt.sqrt(known)
    noise = (lower[:, n:, n:][regime] * pm.Normal("future_noise", dims="block")).sum(axis=-1)
    z = expected[regime] + effect[regime, anomaly] * jump[:, None] + sigma * noise
    blocks = pt.clip(scale[n:] * untransform(z, shift[regime][:, None], pt), data["least"], data["most"])
    paths = _periods(data, blocks)

    chosen: Any = 0
    if model.stated_beliefs:
        log_belief = model.log_belief(data, data["so_far"] + (paths * data["in_season"]).sum(axis=-1))
        pm.Potential("belief", pt.logsumexp(log_belief))
        chosen = (pt.cumsum(pt.special.softmax(log_belief, axis=0))[:-1] < pm.Uniform("second_pick")).sum()
    pm.Deterministic("regime", regime[chosen])
    pm.Deterministic("anomaly", anomaly[chosen])
    model.land(data, paths[chosen], weigh=False)


def _whiten(y: Any, mean: Any, lower: Any, anomalies: Any, shift: Any, scale: Any) -> tuple[Any, Any, Any]:
    """One-step errors, the mark that each anomaly would leave on them, and the log Jacobian of each."""
    z, log_slope = transform(y / scale, shift[:, None], pt)
    errors = pt.linalg.solve_triangular(lower, z - mean, lower=True, b_ndim=1)
    directions = pt.linalg.solve_triangular(lower, anomalies, lower=True, b_ndim=2)
    return errors, directions, log_slope - pt.log(scale * pt.diagonal(lower, axis1=1, axis2=2)) - np.log(2 * np.pi) / 2


def _log_joint(
    y: Any, sigma: Any, log_regime: Any, mean: Any, lower: Any, log_anomaly: Any, *rest: Any
) -> tuple[Any, ...]:
    """log p(y, regime, anomaly | sigma). An anomaly's Normal size adds one rank to the covariance."""
    errors, directions, log_jacobian = _whiten(y, mean, lower, *rest)
    score, information = (directions * errors[:, :, None]).sum(axis=1), 1 + (directions**2).sum(axis=1)
    squares = (errors**2).sum(axis=1)[:, None] - score**2 / information
    fixed = log_anomaly + log_jacobian.sum(axis=1)[:, None] - pt.log(information) / 2
    log_joint = (log_regime - y.shape[0] * pt.log(sigma))[:, None] + fixed - squares * (0.5 / sigma**2)
    return log_joint, errors, directions, score, information


def one_by_one(built: Any) -> Any:
    """The log density of each value given those before it."""
    sigma, log_regime, mean, lower, log_anomaly, *rest = built["y"].owner.op.dist_params(built["y"].owner)
    errors, directions, log_jacobian = _whiten(built["y_data"], mean, lower, *rest)
    score, information = pt.cumsum(directions * errors[:, :, None], axis=1), 1 + pt.cumsum(directions**2, axis=1)
    squares = pt.cumsum(errors**2, axis=1)[:, :, None] - score**2 / information
    fixed = log_anomaly + pt.cumsum(log_jacobian, axis=1)[:, :, None] - pt.log(information) / 2
    log_joint = log_regime[:, None, None] + fixed - squares * (0.5 / sigma**2)
    peak = log_joint.max(axis=(0, 2), keepdims=True)
    return pt.diff(pt.concatenate([[0.0], pt.log(pt.exp(log_joint - peak).sum(axis=(0, 2))) + peak.ravel()])) - pt.log(
        sigma
    )


def _periods(data: Arrays, blocks: Any) -> Any:
    """Share each block among its periods, and round small counts without biasing their running sum."""
    shares = data["step_share"]
    if "split_sd" in data:
        shares = shares * pt.exp(data["split_sd"] * pm.Normal("split_noise", dims="step"))
        shares = shares / pt.zeros_like(blocks[0])[data["block_of"]].inc(shares)[data["block_of"]]
    paths = blocks[:, data["block_of"]] * shares
    running = pt.round(pt.cumsum(paths, axis=-1))
    rounded = running - pt.concatenate([pt.zeros_like(running[:, :1]), running[:, :-1]], axis=-1)
    return pt.switch(data["whole"], disconnected_grad(rounded) + (paths - disconnected_grad(paths)), paths)


def _simulate(
    sigma: Any, log_regime: Any, mean: Any, lower: Any, log_anomaly: Any, *rest: Any, rng: Any, size: Any
) -> NDArray:
    anomalies, shift, scale = rest
    regime, anomaly = (np.argmax(logs + rng.gumbel(size=len(logs))) for logs in (log_regime, log_anomaly))
    noise = lower[regime] @ rng.standard_normal(len(scale)) + anomalies[:, anomaly] * rng.standard_normal()
    return scale * untransform(mean[regime] + sigma * noise, shift[regime])
