"""What a user may put in place of the model's own parts: an observation model, priors, and components."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Tensor
from seasoncast.models.base import Model, Supports
from seasoncast.models.inputs import refuse_values
from seasoncast.models.structural.effects import DRIVER_PREFIX, EVENT_PREFIX, Normal, StatedPriors
from seasoncast.models.structural.states import STATES
from seasoncast.models.trend.noise import NU_PRIOR
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.conversion import need_shape
from seasoncast.priors.distribution import Distribution

# From some of `GIVEN`, and from its own parameters, all by name, to an unnamed PyMC distribution of blocks' sums.
type Family = Callable[..., Tensor]
# From a frame of the blocks to what a component adds to z in each.
type OwnComponent = Callable[[pd.DataFrame], Tensor]

# What the graph can give an observation model. Any other argument of one is a parameter.
GIVEN = ("mean", "noise", "z")
# The priors that make the scales continuous.
SCALE_PRIORS = ("level_sd", "slope_sd", "season_sd", "calendar_sd", "noise_sd")
# The latent form's other variables, which a user's own must not be named after.
TAKEN = (
    *GIVEN,
    "y",
    "trend",
    "seasonal",
    "irregular",
    "outlier",
    "future",
    "total",
    "rest",
    "sigma",
    "growth",
    "effect",
    "regime",
)


NO_EXACT_ANSWER = "With {changes}, structural has no exact posterior."
CALIBRATE = " To test the sampler, use seasoncast.checks.calibrate."
CONTINUOUS_SCALES = " Each state has a continuous scale in place of the learnt submodels, and there is no anomaly."


class Observation(NamedTuple):
    """How a block's sum comes about. ``observations.py`` has a function for each that is built in."""

    parameters: dict[str, Distribution | None]  # with any default prior
    supports: Supports
    has_noise: bool = True
    takes_counts: bool = False  # only those
    is_transformed: bool = False  # its noise is on the shifted logarithm; the others' mean is exp(z)


NORMAL = "normal"
OBSERVATIONS = {
    NORMAL: Observation({}, {}, is_transformed=True),
    "student-t": Observation({"nu": NU_PRIOR}, {"nu": "positive"}, is_transformed=True),
    "poisson": Observation({}, {}, has_noise=False, takes_counts=True),
    "negative-binomial": Observation({}, {}, takes_counts=True),
    "hurdle": Observation(
        {
            "hurdle_intercept": Distribution("Normal", {"mu": 0.0, "sigma": 2.0}),
            "hurdle_slope": Distribution("Normal", {"mu": 1.0, "sigma": 1.0}),
        },
        {"hurdle_intercept": "real", "hurdle_slope": "real"},
    ),
}


def observation_of(given: str | Family) -> Observation:
    """Return what a named observation model or a user's function takes, or refuse it."""
    if not callable(given):
        if not isinstance(given, str) or given not in OBSERVATIONS:
            raise unknown("observation model", given, OBSERVATIONS)
        return OBSERVATIONS[given]
    arguments = inspect.signature(given).parameters
    if not arguments.keys() & {"mean", "z"}:
        text = "An observation model needs an argument named mean, as in lambda mean: pm.Poisson.dist(mean)."
        raise InputError(text, name="observation")

    from seasoncast.models.structural.own_parts import is_discrete

    own = [name for name in arguments if name not in GIVEN]
    return Observation(dict.fromkeys(own), dict.fromkeys(own, "real"), "noise" in arguments, is_discrete(given, GIVEN))


def is_of_counts(observation: str | Family, series: Series) -> bool:
    """Return whether an observation model is discrete. A hurdle is, if every amount is 0, 1, 2 or the like."""
    if observation == "hurdle":
        return not (np.nan_to_num(series.amounts) % 1).any()
    return observation_of(observation).takes_counts


def need_suitable_values(name: str | Family, series: Series) -> None:
    """Refuse a series that an observation model could not have made."""
    remedy = "Use another observation model."
    if observation_of(name).takes_counts:
        not_counts = (series.values < 0) | (series.values % 1 != 0)
        subject = "Your observation model" if callable(name) else name
        refuse_values(series, not_counts, f"{subject} needs counts (0, 1, 2, ...)", remedy)
    elif name == "hurdle":
        refuse_values(series, series.values < 0, "hurdle takes no negative values", remedy)


def checked_components(given: Mapping[str, OwnComponent]) -> dict[str, OwnComponent]:
    """Return a user's components, or refuse them."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and callable(given[name]) for name in given):
        text = "own_components must be a dict from each one's name to a function of the blocks."
        raise InputError(text, name="own_components")
    for name in given.keys() & set(TAKEN):
        text = f"The model has a variable named {name!r} already. Name the component otherwise or, to replace a state, "
        raise InputError(f"{text}as one of {', '.join(STATES)}.", kind=NoteKind.CONFLICT, name=name)
    return dict(given)


@dataclass(frozen=True, kw_only=True)
class Replaceable(Model):
    """The settings of :class:`Structural` by which a user replaces its parts."""

    observation: str | Family = NORMAL
    own_components: Mapping[str, OwnComponent] = field(default_factory=dict)

    def __post_init__(self) -> None:
        observation = observation_of(self.observation)
        object.__setattr__(self, "own_components", checked_components(self.own_components))
        super().__post_init__()
        for name in (name for name, default in observation.parameters.items() if not (default or name in self.priors)):
            text = f"The observation model's argument {name} needs a prior. Only {', '.join(GIVEN)} are given to it."
            raise InputError(text, kind=NoteKind.CONFLICT, prior=name)
        for name in self.priors.keys() & {*SCALE_PRIORS, *observation.parameters}:
            need_shape(self.priors[name], name)
        if "sigma" in self.priors and not self.is_mixture:
            text = "Once the observation model or a state's scale is replaced, there is no sigma. Use noise_sd."
            raise InputError(text, kind=NoteKind.CONFLICT, prior="sigma")

    @override
    def supports_of(self, names: Iterable[str]) -> Supports:
        # Return the support of each parameter, including the events and drivers among ``names``.
        of_events = {name: "lift" for name in names if name.startswith(EVENT_PREFIX)}
        of_drivers = {name: "real" for name in names if name.startswith(DRIVER_PREFIX)}
        of_scales = dict.fromkeys(SCALE_PRIORS, "positive")
        return (
            super().supports_of(names) | of_scales | observation_of(self.observation).supports | of_events | of_drivers
        )

    @property
    def stated_effects(self) -> StatedPriors:
        """The user's priors on effects, by name. One that is not a plain Normal is None: only the graph has it."""
        stated = []
        for name, prior in self.priors.items():
            if name.startswith((EVENT_PREFIX, DRIVER_PREFIX)):
                is_normal = prior.family == "Normal" and prior.simple and prior.scipy and not prior.settings
                normal = Normal(float(prior.scipy.mean()), float(prior.scipy.std())) if is_normal else None
                stated.append((name, normal))
        return tuple(stated)

    @property
    def not_normal_effects(self) -> list[str]:
        """The names of the effects whose priors are not Normal."""
        return [name for name, normal in self.stated_effects if normal is None]

    @property
    def reported_states(self) -> tuple[str, ...]:
        """The latent form's variables that a fit's components are read from."""
        return ("z", "trend", "outlier", "timing", "regime", "anomaly", *self.own_components)

    @property
    def is_mixture(self) -> bool:
        """Whether the prior is the mixture of submodels. NUTS can sum that out only under Normal noise."""
        return self.observation == NORMAL and not self.priors.keys() & set(SCALE_PRIORS)

    @property
    def no_exact_answer(self) -> Note | None:
        """What to tell a user who has replaced any part, so that only the latent form has the model."""
        changes = [f"a prior on {name}" for name in SCALE_PRIORS if name in self.priors]
        changes += [f"the component {name}" for name in self.own_components]
        if self.observation != NORMAL:
            changes.insert(
                0, "your own observation model" if callable(self.observation) else f"{self.observation} data"
            )
        if not changes:
            return None
        return Note(NoteKind.NEEDS_NUTS, NO_EXACT_ANSWER.format(changes=" and ".join(changes)), replaced=changes)

    def _cautions_of_parts(self) -> list[Note]:
        """Return what a fit with any part replaced has to say of itself."""
        if not (note := self.no_exact_answer):
            return []
        text = note.finding + CALIBRATE + ("" if self.is_mixture else CONTINUOUS_SCALES)
        return [Note(note.kind, text, **note.facts)]

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors, without these two unless they are used."""
        unused = {"observation": self.observation == NORMAL, "own_components": not self.own_components}
        return {name: value for name, value in super().options.items() if not unused.get(name)}
