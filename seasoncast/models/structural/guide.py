"""The change of variables by which NUTS samples the latent form. Importing this imports PyMC.

The data hold the states' shocks tightly, and NUTS cannot move the submodel or the anomaly at all. So each is written as
a draw from a Gaussian approximation to its conditional posterior, as ``models/reparametrising.py`` explains. The
density is still that of the user's own graph, with whatever they have added, fixed or replaced.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from seasoncast.hints import PyMCModel, Tensor
from seasoncast.models.reparametrising import Change, changed, own_log_prior, picked, substituted, whitened
from seasoncast.models.structural.graph import PastParameters, graph_posterior
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform
from seasoncast.models.structural.states import STATES, StateInputs

# On a plain logarithm, a zero is expanded at this share of the least that is not zero.
HALF = 0.5
# The least information that a value is taken to give about its z, as some give none.
LEAST_INFORMATION = 1e-4
# The step in z of a finite difference, as such and in sds of the noise.
STEP = 0.05
NOISES_A_STEP = 2


class Latent:
    """One series' latent form within a PyMC model, by its variables' own names."""

    def __init__(self, built: PyMCModel, prefix: str) -> None:
        self.built = built
        self.named = {
            name.removeprefix(prefix): each for name, each in built.named_vars.items() if name.startswith(prefix)
        }
        self.inputs = StructuralInputs.of(self.named)
        self.states = StateInputs.of(self.named)
        self.y = built.rvs_to_values[self.named["y"]]
        self.count = self.inputs.y.shape[0]
        self.behind_y = set(ancestors([self.named["y"]]))

    def reaches_y(self, name: str) -> bool:
        """Return whether a variable is random, and no intervention has cut it off from ``y``."""
        return self.named.get(name) in self.behind_y and self.named[name] not in self.built.data_vars

    def is_free(self, name: str) -> bool:
        """Return whether NUTS would have to move a variable."""
        return self.named.get(name) in self.built.free_RVs

    def loadings(self) -> dict[str, Tensor]:
        """Return what each state's shocks add to z in the observed blocks, at a scale of 1: (submodel, past, shock)."""
        roots = self.states.roots
        found = {"intercept": pt.ones_like(self.states.noise_shape)[..., None]}
        for name, root in roots.items():
            if name in ("season", "calendar"):
                mean = (self.states.latest_cycle @ root)[:, None]
                root = float(self.reaches_y(name)) * (root - mean) + float(self.reaches_y("level")) * mean
            found[name] = self.states.elapsed @ root if name == "slope" else root
        moved = [name for name in found if self.is_free(f"{name}_shocks") and self.reaches_y(f"{name}_shocks")]
        return {name: found[name][:, : self.count] for name in moved}

    def z_without(self, names: list[str], **fixed: Tensor) -> Tensor:
        """Return z in the observed blocks if those states had no shocks, and other variables were ``fixed``."""
        zeros = {name: pt.zeros_like(self.inputs.matrices.exposure) for name in STATES} | {"intercept": 0.0}
        values = {f"{name}_shocks": zeros[name] for name in names} | fixed
        replaced = {
            self.named[name]: pt.as_tensor(value).astype(self.named[name].dtype) for name, value in values.items()
        }
        return substituted(self.named["z"], replaced)[..., : self.count]


def guided(built: PyMCModel, prefix: str) -> PyMCModel:
    """Return the model with one series' variables changed. The model itself gains variables, so give a copy."""
    if built.named_vars.get(f"{prefix}y") not in built.observed_RVs:
        return built
    latent = Latent(built, prefix)
    with built:
        if latent.states.typical_shift is not None:
            shocks = _with_continuous_scales(latent)
            return changed(built, f"{prefix}guide", shocks, log_prior=own_log_prior(shocks))
        changes, log_prior = _in_the_mixture(latent, prefix)
    return changed(built, f"{prefix}guide", *changes, log_prior=log_prior)


def _in_the_mixture(latent: Latent, prefix: str) -> tuple[list[Change], Tensor]:
    """Draw the mixture component, then its anomaly's size, then the shocks. Return their own log prior too."""
    named = latent.named
    prior = latent.inputs.matrices.shared_prior
    sigma = named["sigma"]
    submodels = pt.arange(prior.weight.shape[0])
    anomalies = pt.arange(prior.anomaly_weight.shape[0])

    # All is in units of sigma, so that the matrices depend on data alone and are found once.
    loadings = latent.loadings()
    if "intercept" in loadings:
        loadings["intercept"] = loadings["intercept"] / prior.one_step_sd[:, None, None]
    noise_sd = latent.states.noise_shape[:, : latent.count]
    root = pt.linalg.cholesky(sum(each @ each.mT for each in loadings.values()) + _diagonal(noise_sd**2))
    mean = latent.z_without(list(loadings), anomaly_shock=0.0, anomaly=0, sigma=1.0, regime=submodels)
    mean = pt.zeros_like(noise_sd) + mean
    lasts = named["anomaly_lasts"]
    shapes = prior.anomalies[: latent.count] * (
        lasts * float(latent.reaches_y("level")) + (1 - lasts) * float(latent.reaches_y("outlier"))
    )

    def log_chances(name: str, values: Tensor) -> Tensor:
        if latent.is_free(name):
            return pm.logp(named[name], values, warn_rvs=False)
        return pt.log(pt.eq(values, latent.built.rvs_to_values.get(named[name], named[name])))  # the user has fixed it

    scale = latent.inputs.scale.signed_unit * latent.inputs.matrices.exposure[: latent.count]
    priors = (log_chances("regime", submodels), log_chances("anomaly", anomalies))
    past = PastParameters(sigma, priors[0], mean, root, priors[1], shapes, latent.inputs.shift, scale)
    posterior = graph_posterior(latent.y, past)
    pair, log_chance = picked(f"{prefix}pick", posterior.log_joint.ravel())
    submodel = pair // anomalies.shape[0]
    anomaly = pair % anomalies.shape[0]
    indices = {
        named[name]: index for name, index in (("regime", submodel), ("anomaly", anomaly)) if latent.is_free(name)
    }

    size = named["anomaly_shock"]
    of_size = Change({}, 0)
    if latent.is_free("anomaly_shock"):
        normal = pm.Normal(f"{prefix}anomaly_whitened")
        size_sd = posterior.size_precision[submodel, anomaly] ** -0.5
        size = posterior.size_mean[submodel, anomaly] / sigma + size_sd * normal
        of_size = Change({named["anomaly_shock"]: size}, pt.log(size_sd) - pm.logp(normal, normal, warn_rvs=False))

    z, _ = transform(latent.y / scale, latent.inputs.shift[:, None], pt)
    residuals = (z - mean)[submodel] / sigma - shapes[:, anomaly] * size
    own = {named[f"{name}_shocks"]: each[submodel] for name, each in loadings.items()}
    shocks = whitened(own, root[submodel], noise_sd[submodel], residuals)
    log_prior = priors[0][submodel] + priors[1][anomaly] + own_log_prior(of_size) + own_log_prior(shocks)
    return [Change(indices, -log_chance), of_size, shocks], log_prior


class Approximation(NamedTuple):
    """The observed blocks as Normal observations of z, given all but the shocks."""

    loadings: dict[Tensor, Tensor]  # what each variable of shocks adds to z: (past, shock)
    covariance: Tensor  # of z
    residuals: Tensor  # each observation, less z without any shocks
    variance: Tensor  # of each observation


def approximation(latent: Latent) -> Approximation:
    """Take the likelihood of z as Gaussian, as it is to second order around each value."""
    named = latent.named
    inputs = latent.inputs
    at_scale_1 = latent.loadings()
    if latent.states.typical_shift is None:
        submodel = named["regime"]
        shift = inputs.shift[submodel]
        scales = dict.fromkeys(at_scale_1, named["sigma"])
        scales["intercept"] = named["sigma"] / inputs.matrices.shared_prior.one_step_sd[submodel]
    else:
        submodel = 0
        shift = latent.states.typical_shift + inputs.scale.offset
        scales = {name: named.get(f"{name}_sd", np.float64(1)) for name in at_scale_1}

    rates = latent.y / (inputs.scale.signed_unit * inputs.matrices.exposure[: latent.count])
    if "mean" in named:
        observed_z, variance = _to_second_order(latent, rates)
    else:
        observed_z, _ = transform(rates, shift, pt)
        variance = named["noise"][: latent.count] ** 2
        if "nu" in named:  # the inverse of a Student-t's Fisher information
            variance *= (named["nu"] + 3) / (named["nu"] + 1)

    own = {name: each[submodel] for name, each in at_scale_1.items()}
    return Approximation(
        loadings={named[f"{name}_shocks"]: scales[name] * each for name, each in own.items()},
        covariance=sum(scales[name] ** 2 * (each @ each.T) for name, each in own.items()),
        residuals=observed_z - latent.z_without(list(own)),
        variance=variance,
    )


def _with_continuous_scales(latent: Latent) -> Change:
    """Draw the shocks from their posterior under the approximation."""
    loadings, covariance, residuals, variance = approximation(latent)
    return whitened(loadings, pt.linalg.cholesky(covariance + _diagonal(variance)), pt.sqrt(variance), residuals)


def _to_second_order(latent: Latent, rates: Tensor) -> tuple[Tensor, Tensor]:
    """Return the Normal observations of z, and their variances, whose likelihood is that of y near each value.

    The slope and the curvature are taken by differences, as NUTS would need their derivatives in turn.
    """
    around = pt.log(pt.maximum(rates, HALF * pt.switch(rates > 0, rates, 1).min()))
    is_continuous_with_noise = "noise" in latent.named and "float" in latent.y.dtype
    # A likelihood with a kink has no curvature of its own, so the step keeps in proportion to any noise.
    step = NOISES_A_STEP * latent.named["noise"][: latent.count] if is_continuous_with_noise else STEP
    nearby = pt.zeros_like(latent.inputs.matrices.exposure) + pt.zeros((3, 1))
    nearby = nearby[:, : latent.count].set(around + step * np.c_[[-1, 0, 1]])
    log_densities = substituted(pm.logp(latent.named["y"], latent.y, warn_rvs=False), {latent.named["z"]: nearby})
    below, at, above = (log_densities[row] for row in range(3))
    variance = 1 / pt.maximum((2 * at - below - above) / step**2, LEAST_INFORMATION)
    return around + variance * (above - below) / (2 * step), variance


def _diagonal(values: Tensor) -> Tensor:
    return values[..., None] * pt.eye(values.shape[-1])
