"""The hierarchical model's priors and options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from seasoncast.errors import InputError, unknown
from seasoncast.models import Structural
from seasoncast.models.structural.days.inputs import GROUPS
from seasoncast.models.structural.effects import DRIVER_PREFIX, EVENT_PREFIX
from seasoncast.priors.conversion import as_distribution
from seasoncast.priors.distribution import Distribution

# A prior under one of these names is a belief about the whole. With ":North" after it, it is about that part or sum.
BELIEFS = {"total": "real", "share": "unit"}
# The size of each thing that is shared. They are plugged in unless they are given a prior.
SIZES = tuple(f"{part}_sd" for part in ("growth", "level", "pattern", "effect", *GROUPS))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All of :class:`seasoncast.Hierarchical` but its graph, which can only be built once the model is solved."""

    # Given in any of the forms in docs/priors.md. Each is a Distribution once the model is made.
    priors: Mapping[str, Any] = field(default_factory=dict)
    regimes: Any = field(default=None, repr=False)
    linearise: bool = True

    name: ClassVar[str] = "hierarchical"

    def __post_init__(self) -> None:
        if not isinstance(self.priors, Mapping):
            raise InputError("priors must be a dict from a parameter's name to its prior.")
        if not isinstance(self.linearise, bool):
            raise InputError(f"linearise must be True or False, not {self.linearise!r}.")
        priors = {name: _distribution(name, given) for name, given in self.priors.items()}
        object.__setattr__(self, "priors", dict(sorted(priors.items())))
        own = self.own
        object.__setattr__(self, "regimes", own.regimes)
        for name, normal in own.stated_effects:
            if normal is None:
                raise InputError(f"Series that are fitted together take a Normal prior on {name}. State it as a range.")

    @property
    def own(self) -> Structural:
        """The model of what each series has by itself."""
        of_effects = {
            name: prior for name, prior in self.priors.items() if name.startswith((EVENT_PREFIX, DRIVER_PREFIX))
        }
        return Structural(priors=of_effects, regimes=self.regimes)

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "priors"}


def _distribution(name: object, given: object) -> Distribution:
    kind, colon, _ = str(name).partition(":")
    if kind in BELIEFS:
        return as_distribution(given, kind, BELIEFS[kind])
    supports = {EVENT_PREFIX: "lift", DRIVER_PREFIX: "real"} | dict.fromkeys(SIZES, "positive")
    if kind + colon not in supports:
        raise unknown("hierarchical prior", name, [*BELIEFS, "total:NAME", "event:NAME", "driver:NAME", *SIZES])
    return as_distribution(given, str(name), supports[kind + colon])
