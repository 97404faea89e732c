"""A prior that is a variable of the user's own PyMC model, so that several series can share it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self, override

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel, Tensor
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Distribution, Location

SHARED = "Shared"
# Draws from the variable's prior, where a model needs to know roughly where it lies.
LOCATION_DRAWS = 4000


@dataclass(frozen=True, repr=False)
class Shared(Distribution):
    """The parameter is ``tensor``. ``settings`` has its name as ``variable``.

    A fit holds it *detached*: with no tensor, and with the ``centre`` and ``width`` that its model took from it, if
    any. That is enough to simulate data at the fit's draws, and can be saved.
    """

    tensor: Tensor | None = field(default=None, compare=False)

    @classmethod
    def of(cls, tensor: Tensor, name: str) -> Self:
        """Take a variable, or any expression of variables, as the prior for ``name``."""
        from pymc.logprob.abstract import MeasurableOp
        from pytensor.graph.traversal import ancestors

        named = [each for each in ancestors([tensor]) if each.name]
        outermost = ancestors([tensor], blockers=named)
        if any(each.owner and isinstance(each.owner.op, MeasurableOp) and not each.name for each in outermost):
            raise InputError(
                f"The prior for {name} is made with .dist(), so it belongs to no model. Give a named variable such as "
                "pm.Gamma('theta', 8, 2) to share it, or Prior('Gamma', alpha=8, beta=2) for a variable of its own.",
                prior=name,
            )
        sources = [each.name for each in ancestors([tensor], blockers=named) if each.name]
        label = tensor.name or f"a function of {', '.join(sources) or 'constants'}"
        return cls(SHARED, settings={"variable": label}, tensor=tensor)

    def __str__(self) -> str:
        return f"shared ({self.settings['variable']})"

    def detached(self) -> "Shared":
        """Return the prior without its tensor."""
        location = vars(self).get("_location")  # there only if a model has asked for it
        return Shared(SHARED, settings=self.settings | (location._asdict() if location else {}))

    def belongs_to(self, built: PyMCModel | None) -> bool:
        """Return whether every random variable that it is made from is one of that model's. A detached one fits any."""
        from pymc.logprob.abstract import MeasurableOp
        from pytensor.graph.traversal import ancestors

        if self.tensor is None:
            return True
        known = set(built.root.basic_RVs) if built else set()
        reached = ancestors([self.tensor], blockers=known)
        return all(each in known for each in reached if each.owner and isinstance(each.owner.op, MeasurableOp))

    @property
    @override
    def simple(self) -> bool:
        return False

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The variable's."""
        return () if self.tensor is None else tuple(self.tensor.shape.eval(mode="FAST_COMPILE").tolist())

    @override
    def validate(self) -> None:
        """Accept the variable, which PyMC has checked."""

    @override
    def centre_and_width(self) -> Location:
        return self._location

    @cached_property
    def _location(self) -> Location:
        if self.tensor is None:
            return Location(self.settings["centre"], self.settings["width"])
        import pymc as pm

        try:
            sample = pm.draw(self.tensor, LOCATION_DRAWS, random_seed=0, mode="FAST_COMPILE")
        except (InputError, NotImplementedError):
            raise InputError(
                f"The model needs to know roughly where {self.settings['variable']} lies, and its prior cannot be "
                "drawn from. Give it a proper one.",
                kind=NoteKind.NOT_AVAILABLE,
            ) from None
        return Location(float(np.mean(sample)), float(np.std(sample)))

    @override
    def dist(self, **keywords: object) -> Tensor:
        raise InputError(
            f"This prior must be a distribution, and cannot be the variable {self.settings['variable']}. To tie a "
            "total to other variables, build the series and then add a pm.Potential on its 'total'.",
            kind=NoteKind.NOT_AVAILABLE,
        )

    @override
    def variable(self, name: str, dims: str | None = None) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from seasoncast.priors import improper

        if self.tensor is None:
            return improper.stand_in(name, dims)
        tensor = self.tensor
        if dims is not None:  # a scalar serves every element
            tensor = pt.broadcast_to(tensor, [pm.modelcontext(None).dim_lengths[dims]])
        return pm.Deterministic(name, tensor, dims=dims)
