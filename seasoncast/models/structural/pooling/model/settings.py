"""The hierarchical model's priors and options, and the user's beliefs about the total of a part or of a sum."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

from seasoncast.data import Related
from seasoncast.data.hierarchy import ALL
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Floats
from seasoncast.models import Structural
from seasoncast.models.forms import Form
from seasoncast.models.structural.effects import DRIVER_PREFIX, EVENT_PREFIX
from seasoncast.models.structural.inputs import DAY_GROUPS
from seasoncast.notes import NoteKind
from seasoncast.priors.conversion import as_distribution
from seasoncast.priors.distribution import Distribution
from seasoncast.remedies import USE_NUTS

# A prior under one of these names is a belief about the whole. With ":North" after it, it is about that part or sum.
BELIEFS = {"total": "real", "share": "unit"}
# The prior scale of each part that is shared. They are plugged in unless they are given a prior.
SHARED_SCALES = tuple(f"{part}_sd" for part in ("growth", "level", "pattern", "effect", *DAY_GROUPS))


@dataclass(frozen=True, kw_only=True)
class PooledSettings:
    """All of :class:`seasoncast.Hierarchical` but its graph, which can only be built once the model is solved."""

    # Given in any of the forms in docs/priors.md. Each is a Distribution once the model is made.
    priors: Mapping[str, Any] = field(default_factory=dict)
    regimes: Any = field(default=None, repr=False)
    linearise: bool = True
    form: str | None = None
    reconcile: bool = True

    name: ClassVar[str] = "hierarchical"

    def __post_init__(self) -> None:
        """Check the options, and turn each prior into a distribution."""
        if not isinstance(self.priors, Mapping):
            raise InputError("priors must be a dict from a parameter's name to its prior.", name="priors")
        for name in ("linearise", "reconcile"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.", name=name)
        if self.form not in (None, *Form):
            raise unknown("form", self.form, list(Form))
        priors = {name: _distribution(name, given) for name, given in self.priors.items()}
        object.__setattr__(self, "priors", dict(sorted(priors.items())))
        each_series = self.own
        object.__setattr__(self, "regimes", each_series.regimes)
        for name, normal in each_series.stated_effects:
            if normal is None:
                text = f"Series that are fitted together take a Normal prior on {name}. State it as a range."
                raise InputError(text, prior=name)

    @property
    def own(self) -> Structural:
        """The structural model that each series follows around what it shares."""
        of_effects = {
            name: prior for name, prior in self.priors.items() if name.startswith((EVENT_PREFIX, DRIVER_PREFIX))
        }
        return Structural(priors=of_effects, regimes=self.regimes, form=Form.SMOOTH)

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "priors"}


def _distribution(name: object, given: object) -> Distribution:
    """Return a prior as a distribution on the support that its name implies; refuse an unknown name."""
    kind, colon, _ = str(name).partition(":")
    if kind in BELIEFS:
        return as_distribution(given, kind, BELIEFS[kind])
    supports = {EVENT_PREFIX: "lift", DRIVER_PREFIX: "real"} | dict.fromkeys(SHARED_SCALES, "positive")
    if kind + colon not in supports:
        raise unknown("hierarchical prior", name, [*BELIEFS, "total:NAME", "event:NAME", "driver:NAME", *SHARED_SCALES])
    return as_distribution(given, str(name), supports[kind + colon])


class StatedBelief(NamedTuple):
    """A user's prior on the total of one part or sum, or on the share of that total which has come in."""

    name: str
    row: int  # among the hierarchy's
    prior: Distribution
    so_far: float | None  # if it is about the share that has come in

    def believed(self, total: Floats) -> Floats:
        """Return the quantity that the belief is about, for some totals: the total itself, or so_far / total."""
        return total if self.so_far is None else self.so_far / total

    def log_density(self, total: Floats) -> Floats:
        """Return the belief's log density at some totals, which is their log importance weight."""
        if not self.prior.simple:
            text = f"There is no exact posterior under the belief {self.prior}."
            raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, name=self.name)
        return self.prior.log_density(self.believed(total))


def beliefs_of(priors: Mapping[str, Distribution], panel: Related) -> list[StatedBelief]:
    """Return the beliefs among some priors, each matched with its row of the panel's hierarchy."""
    found = []
    for key, prior in priors.items():
        kind, _, name = key.partition(":")
        if kind in BELIEFS:
            row = panel.hierarchy.row_named(name or ALL)
            so_far = float((panel.hierarchy.weights[[row]] @ panel.so_far)[0]) if kind == "share" else None
            if so_far == 0:
                text = f"Nothing has come in yet, so the belief {key!r} says nothing. Leave it out."
                raise InputError(text, kind=NoteKind.CONFLICT, prior=key)
            found.append(StatedBelief(name or ALL, row, prior, so_far))
    return found
