"""Each series' own terms, given the effects that it shares. The notation is that of ``model/terms.py``.

With D its own covariance and J its information, they are Normal with the precision A = J + D⁻¹.
"""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.pooling.exact.sizes import Slope
from seasoncast.models.structural.pooling.model.own import Evidence
from seasoncast.models.structural.pooling.model.terms import KINDS, Terms, own_covariance


class OwnTerms(NamedTuple):
    """For several series. Both matrices are (series, term, term)."""

    terms: Terms
    prior_precision: Floats  # D⁻¹
    covariance: Floats  # A⁻¹

    @classmethod
    def of(cls, terms: Terms, own_sizes: Floats) -> Self:
        """Under a size for each kind of effect."""
        prior_precision = np.linalg.inv(own_covariance(terms, own_sizes))
        return cls(terms, prior_precision, np.linalg.inv(terms.information + prior_precision))

    def evidence(self) -> Evidence:
        """About the shared effects, with the series' own integrated out."""
        terms = self.terms
        passed_on = terms.lift.mT @ self.prior_precision @ self.covariance  # (series, label, term)
        pull = terms.pull[..., None] - terms.information @ terms.offset[..., None]
        precision = passed_on @ terms.information @ terms.lift
        return Evidence((precision + precision.mT) / 2, (passed_on @ pull)[..., 0])

    def prior_mean(self, shared: Floats, rows: slice | int = slice(None)) -> Floats:
        """From draws of the shared effects, (series, label, draw), to (series, term, draw)."""
        return self.terms.offset[rows, :, None] + self.terms.lift[rows] @ shared

    def mean(self, shared: Floats, rows: slice | int = slice(None)) -> Floats:
        """The same once the series' own data are taken in."""
        pull = self.terms.pull[rows, :, None] + self.prior_precision[rows] @ self.prior_mean(shared, rows)
        return self.covariance[rows] @ pull

    def slope(self, shared: Floats) -> Slope:
        """Of the evidence in the size of each kind of own effect, over draws of the shared ones."""
        own = self.mean(shared) - self.prior_mean(shared)
        shown = (own * (self.prior_precision @ own)).mean(axis=-1)
        determined = np.einsum("stu,sut->st", self.covariance, self.terms.information)
        is_term = self.terms.kind >= 0
        return Slope._make(
            np.bincount(self.terms.kind[is_term], side[is_term], len(KINDS)) for side in (shown, determined)
        )
