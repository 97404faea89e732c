"""From z back to a rate. The graph and the exact posterior both run this."""

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.scale import transform, untransform


def rate_of(z: Floats, shift: Floats, least: Floats, straight_above: Floats, xp: ArrayLibrary = np) -> Floats:
    """``structural``'s own inverse transform, cut off at ``least``, and carried on in a straight line far above 1."""
    bend = transform(straight_above, shift, xp).z
    beyond = xp.maximum(z - bend, 0) * ((straight_above + shift) / (1 + shift))
    return xp.maximum(untransform(xp.minimum(z, bend), shift, xp) + beyond, least)
