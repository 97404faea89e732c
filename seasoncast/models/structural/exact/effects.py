"""The user's effects, integrated out at a given sigma. The notation is that of ``algebra.py``.

Their prior does not scale with sigma, so it is not conjugate with it. Write them as mean + root @ u, with u standard
Normal, and let r be the residuals at the mean. Then, with U = slopes @ root,

    r = U u + a × size + Normal(0, sigma² K)

Turn u so that U'K⁻¹U is diagonal, with the entries ``information``. Integrating u out then takes
U diag(1 / (sigma² + information)) U' from K⁻¹ on each side, and what is left is the regression on a again.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.exact.algebra import Evidence, Factors


class _WithoutEffects(NamedTuple):
    """The regression on the anomaly, once u is integrated out. Each is (regime, sigma, anomaly)."""

    size_precision: Floats
    overlap: Floats


class EffectRegression:
    """What depends on the layout and on the effects' prior, and not on sigma."""

    def __init__(self, factors: Factors, slopes: Floats, mean: Floats, root: Floats) -> None:
        self.factors = factors
        self.mean = mean
        columns = slopes @ root
        information, turn = np.linalg.eigh(columns.T @ factors.precision @ columns)
        self.information = np.maximum(information, 0)  # (regime, effect)
        self.to_effects = root @ turn  # (regime, effect, effect)
        self.weighted = factors.precision @ columns @ turn  # (regime, past, effect) K⁻¹U
        shapes = factors.prior.anomalies[: factors.past_count]
        self.with_anomalies = self.weighted.mT @ shapes  # (regime, effect, anomaly)

    def _pull(self, evidence: Evidence) -> Floats:
        """U'K⁻¹r: (regime, 1, effect)."""
        return evidence.residuals[0][:, None] @ self.weighted

    def _keep(self, sigma: Floats) -> Floats:
        """1 / (sigma² + information): (regime, sigma, effect)."""
        return 1 / (sigma[:, None] ** 2 + self.information[:, None])

    def _without_effects(self, evidence: Evidence, sigma: Floats) -> _WithoutEffects:
        keep = self._keep(sigma)
        precision = self.factors.size_precision[:, None]
        return _WithoutEffects(
            size_precision=np.maximum(precision - keep @ self.with_anomalies**2, 1),
            overlap=evidence.size_mean[0][:, None] * precision - (keep * self._pull(evidence)) @ self.with_anomalies,
        )

    def log_change(self, evidence: Evidence, sigma: Floats) -> Floats:
        """What freeing the effects from their mean adds to each pair's log density: (sigma, pair)."""
        left = self._without_effects(evidence, sigma)
        precision = self.factors.size_precision[:, None]
        variance = sigma[:, None] ** 2

        by_effects = (self._keep(sigma) * self._pull(evidence) ** 2).sum(axis=-1, keepdims=True)
        by_anomaly = left.overlap**2 / left.size_precision - evidence.size_mean[0][:, None] ** 2 * precision
        log_determinant = np.log1p(self.information[:, None] / variance).sum(axis=-1, keepdims=True)
        change = ((by_effects + by_anomaly) / variance - log_determinant - np.log(left.size_precision / precision)) / 2
        return np.moveaxis(change, 1, 0).reshape(len(sigma), -1)

    def draw(self, evidence: Evidence, sigma: float, regime: Ints, anomaly: Ints, rng: np.random.Generator) -> Floats:
        """The effects, for draws of the pair: (draw, effect). The anomaly's size is drawn on the way, and dropped."""
        left = self._without_effects(evidence, np.array([sigma]))
        precision = left.size_precision[regime, 0, anomaly]
        size = rng.normal(left.overlap[regime, 0, anomaly] / precision, sigma / np.sqrt(precision))

        keep = self._keep(np.array([sigma]))[regime, 0]
        pull = self._pull(evidence)[regime, 0] - self.with_anomalies[regime, :, anomaly] * size[:, None]
        turned = rng.normal(keep * pull, sigma * np.sqrt(keep))
        return self.mean + (self.to_effects[regime] @ turned[..., None])[..., 0]
