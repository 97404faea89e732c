"""Box-Cox's independent errors at draws of its parameters, for the checks."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.box_cox.inputs import BoxCoxInputs
from seasoncast.models.gaussian_errors import normal_given_others


class Innovations(NamedTuple):
    """errors = (rough - carried × the rough before) / scale. Each array is (draw, time)."""

    errors: Floats
    carried: Floats
    scale: Floats
    log_jacobian: Floats  # from a value to its rough part


def innovations_of(inputs: BoxCoxInputs, draws: Draws) -> Innovations:
    """Take the trend, the seasonal effects and what each value carries into the next out of the values."""
    design = inputs.design
    sigma = draws["sigma"]
    power = draws.get("power", np.full(len(sigma), inputs.rough_power))
    rho = draws.get("rho", np.zeros(len(sigma)))[:, None]

    smooth = draws["trend"] @ design.basis.T + draws["seasonal"][:, design.timeline.position]
    rough = design.transformed(power).T - smooth
    carried = rho**inputs.gap
    carried[:, 0] = 0
    scale = sigma[:, None] * np.sqrt((1 - carried**2) / (1 - rho**2))
    return Innovations(
        errors=(rough - carried * np.roll(rough, 1, axis=1)) / scale,
        carried=carried,
        scale=scale,
        log_jacobian=np.outer(power - 1, np.log(design.timeline.y / design.unit)) - np.log(design.unit),
    )


def normal_terms(innovations: Innovations) -> Floats:
    """Under Normal noise, each value's log density given all the others: (draw, time)."""
    errors, carried, scale, log_jacobian = innovations
    # A value enters its own error and the next. Nothing is carried into the first, so the roll adds zero to the last.
    in_next = np.roll(-carried / scale, -1, axis=1)
    pull = errors / scale + in_next * np.roll(errors, -1, axis=1)
    return normal_given_others(pull, precision=scale**-2 + in_next**2) + log_jacobian


def independent_student_terms(innovations: Innovations, nu: Floats) -> Floats:
    """The same under Student-t noise, of which nothing is carried."""
    from scipy import stats

    return stats.t.logpdf(innovations.errors, nu[:, None]) - np.log(innovations.scale) + innovations.log_jacobian
