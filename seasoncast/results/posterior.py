"""What an exact posterior must offer."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.base import Arrays, Model
from seasoncast.results.marginals import Linear, Marginal, Points

REFERENCE_DRAWS = 40_000


def needs_nuts(model: Model, name: str) -> InputError:
    """The refusal of a prior that an exact posterior cannot follow."""
    return InputError(
        f"{model.name} has no exact posterior under the prior {name} = {model.priors[name]}. "
        "Sample it with NUTS instead: method='nuts', or --method nuts."
    )


class Posterior:
    """An exact posterior. A subclass gives :meth:`draw`, and closed forms where it has them.

    A quantity with no closed form is read from 40,000 independent draws with a fixed seed, and
    :func:`seasoncast.compare` allows for their error.

    Attributes
    ----------
    how
        The method, in a few words.
    follows
        The priors that it takes into account. Any other is refused, never ignored.
    without_moments
        Quantities whose mean does not exist.
    """

    how = "closed form"
    follows: tuple[str, ...] = ()
    without_moments: tuple[str, ...] = ()

    def __init__(self, model: Model, series: Series) -> None:
        for name, prior in model.priors.items():
            if name not in self.follows or not prior.simple:
                raise needs_nuts(model, name)
        self.model: Any = model
        self.priors, self.series, self.data = model.priors, series, model.inputs(series)

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        """Independent joint draws of the parameters and of ``future``, with draws on the first axis."""
        raise NotImplementedError(f"{type(self).__name__} must define draw(size, rng).")

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        """The distribution of one element of a parameter, where it is known."""
        return None

    def closed_sum(self, chosen: NDArray) -> Marginal | None:
        """The distribution of the sum of the steps marked 1 in ``chosen``, where it is known."""
        return None

    def cautions(self) -> list[str]:
        """What a user must know about this posterior."""
        return []

    def updated(self, longer: Series) -> "Posterior | None":
        """The posterior once the series has one more value, if that is quicker than solving afresh."""
        return None

    def joint(self, size: int, rng: np.random.Generator) -> Arrays:
        """:meth:`draw`, with the total."""
        draws = self.draw(size, rng)
        return {"total": self.series.so_far + draws["future"][:, : self.series.n_left].sum(axis=1)} | draws

    @cached_property
    def reference(self) -> Arrays:
        """The draws that stand in where there is no closed form."""
        return self.joint(REFERENCE_DRAWS, np.random.default_rng(0))

    def sample_of(self, values: NDArray) -> Points:
        """The distribution of a function of the reference draws."""
        return Points.of_sample(values)

    def parameter(self, name: str, index: int = 0) -> Marginal:
        """The distribution of one element of a parameter."""
        closed = self.closed_parameter(name, index)
        return closed or self.sample_of(self.reference[name].reshape(len(self.reference[name]), -1)[:, index])

    def sum_of(self, chosen: NDArray) -> Marginal:
        """The distribution of the sum of the steps marked 1 in ``chosen``."""
        return self.closed_sum(chosen) or self.sample_of(self.reference["future"][:, chosen > 0].sum(axis=1))

    def total(self) -> Marginal:
        """The distribution of the open season's total."""
        closed = self.closed_sum(self.series.in_season)
        return Linear(closed, self.series.so_far) if closed else self.sample_of(self.reference["total"])
