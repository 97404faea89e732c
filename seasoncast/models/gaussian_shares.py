"""What Oliver's two Gaussian models have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.models.base import Model
from seasoncast.models.shares import checked_shares


@dataclass(frozen=True, kw_only=True)
class GaussianShares(Model):
    """Each period is its share of the total, plus noise with ``dispersion`` times the binomial variance."""

    shares: Sequence[float] | None = None
    dispersion: float = 1.0

    data_options: ClassVar[tuple[str, ...]] = ("shares", "dispersion", "growth_sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shares", checked_shares(self.shares))
        positive_number(self.dispersion, "dispersion")

    def prior_moments(self, name: str) -> tuple[float, float]:
        """The mean and sd of the user's prior on a total, which set the plug-in variances."""
        prior = self.priors[name]
        if prior.improper or prior.centre_and_width()[0] <= 0:
            raise InputError(f"{self.name} needs a prior on {name} with a positive mean, not {prior}.")
        return prior.centre_and_width()

    def cautions(self, series: Series) -> list[str]:
        errors = self.errors(series).to_numpy()
        if len(errors) and special.chdtrc(len(errors), (errors**2).sum()) < 0.01:
            excess = np.mean(errors**2)
            return [
                f"{self.name}'s range is too narrow here: its one-step errors are {np.sqrt(excess):.1f} times the size "
                f"that it expects. Raise dispersion to about {excess * self.dispersion:.3g}, or use the default model."
            ]
        return []
