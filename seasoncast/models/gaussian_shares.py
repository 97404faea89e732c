"""What Oliver's two Gaussian models have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.models.base import Model
from seasoncast.models.shares import checked_shares
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Location

# The range is called too narrow if one-step errors as large as those seen have less than this chance.
MISFIT_LEVEL = 0.01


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

    def prior_moments(self, name: str) -> Location:
        """Summarise the user's prior on a total, for the plug-in variances.

        Parameters
        ----------
        name
            The parameter that has the prior.

        Returns
        -------
        tuple of float
            Its mean and sd.
        """
        prior = self.priors[name]
        if prior.improper or prior.centre_and_width().centre <= 0:
            raise InputError(f"{self.name} needs a prior on {name} with a positive mean, not {prior}.")
        return prior.centre_and_width()

    @override
    def cautions(self, series: Series) -> list[str]:
        # Under the model the standardised errors are Normal(0, 1), so their squares sum to a chi-squared.
        squares = self.errors(series).to_numpy() ** 2
        if len(squares) and scipy.special.chdtrc(len(squares), squares.sum()) < MISFIT_LEVEL:
            excess = squares.mean()
            text = (
                f"{self.name}'s range is too narrow here: its one-step errors are {np.sqrt(excess):.1f} times the size "
                f"that it expects. Raise dispersion to about {excess * self.dispersion:.3g}, or use the default model."
            )
            return [Note(NoteKind.RANGE_TOO_NARROW, text)]
        return []
