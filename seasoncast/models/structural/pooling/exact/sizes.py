"""How much is shared: the size of each component in each tier, by empirical Bayes.

The slope of the log evidence in a component's log variance is (shown - expected) / 2. *Shown* is the part of the
squared mean weights that falls to it, and *expected* is how many of its weights the data determine (MacKay, 1992).
Each step is Newton's, under a Normal prior on the log sizes that lets a component all but vanish.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.pooling.model.shared import Basis, Family

# The prior's sds of a log size: its own, that which it has with the others of its part, and with all of its tier.
OWN_SD = 0.6
PART_SD = 0.4
TIER_SD = 0.4
# The curvature of the log evidence, as a share of its greatest possible value. Less gives bolder steps.
CURVATURE = 0.7
# No step changes a log variance by more than this.
LONGEST_STEP = 2.0


class Slope(NamedTuple):
    """The two sides of the slope: (component,)."""

    shown: Floats
    expected: Floats


class Moments(NamedTuple):
    """Sums over a tier's groups: (weight, weight)."""

    means: Floats  # of the outer products of their mean weights
    determined: Floats  # of the identity, less their covariance


def moments_of(weights: Floats, noise: Floats) -> Moments:
    """From probes, (group, weight, probe), of which the first is the mean, and the noise that made them.

    The noise's own squares stand for the identity. Where the data say little the two nearly cancel, errors and all.
    """
    means = weights[..., 0]
    departures = weights[..., 1:] - means[..., None]

    def squares(values: Floats) -> Floats:
        return np.tensordot(values, values, axes=([0, 2], [0, 2])) / values.shape[-1]

    return Moments(means.T @ means, squares(noise[..., 1:]) - squares(departures))


def slope_of(family: Family, sizes: Floats, basis: Basis, moments: Moments) -> Slope:
    """Share a tier's moments among the components, each as far as it makes up its part's shapes."""
    seen = slice(family.seen)
    slope = Slope(np.zeros(len(sizes)), np.zeros(len(sizes)))
    for number, part in enumerate(family.parts):
        own = basis.part_of == number
        shapes = basis.shapes[seen, own]
        to_weights = shapes / (shapes**2).sum(axis=0)  # they are orthogonal
        is_in_part = np.array(family.part_of) == part
        for side, moment in zip(slope, moments, strict=True):
            on_elements = to_weights @ moment[np.ix_(own, own)] @ to_weights.T
            side[is_in_part] = np.tensordot(family.covariances[is_in_part, seen, seen], on_elements, 2)
    return Slope(sizes**2 * slope.shown, sizes**2 * np.maximum(slope.expected, 0))


def stepped(sizes: Floats, typical: Floats, slope: Slope, part_of: list[str]) -> Floats:
    """One step towards the likeliest sizes, under a prior that is centred on the ``typical`` ones."""
    parts = np.array(part_of)
    covariance = OWN_SD**2 * np.eye(len(sizes)) + PART_SD**2 * (parts[:, None] == parts) + TIER_SD**2
    prior_precision = np.linalg.inv(4 * covariance)  # of the log variances
    gradient = (slope.shown - slope.expected) / 2 - prior_precision @ (2 * np.log(sizes / typical))
    curvature = np.diag(CURVATURE * (slope.shown + slope.expected) / 4) + prior_precision
    return sizes * np.exp(np.clip(np.linalg.solve(curvature, gradient), -LONGEST_STEP, LONGEST_STEP) / 2)
