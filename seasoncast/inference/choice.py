"""Which model to fit: the one that was named or given, or the one that ``auto`` picks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import is_pymc_model
from seasoncast.hints import Floats, Mask
from seasoncast.inference.registry import AUTO, ModelSettings, make_model, with_settings
from seasoncast.models import Model, Structural
from seasoncast.models.shares import smoothed_shares
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

# With fewer events than this in every season, a Normal model of their logarithm means little.
RARE_EVENTS = 10

PICKED_THINNING = Note(
    NoteKind.MODEL_CHOSEN,
    f"auto picked thinning, as these are counts of fewer than {RARE_EVENTS} events a season.",
    model="thinning",
)
PICKED_STRUCTURAL = Note(
    NoteKind.MODEL_CHOSEN, "auto picked structural, the default for all but rare events.", model="structural"
)

# A model, its class, its name, or "auto".
type ModelSpec = Model | type[Model] | str


class Choice(NamedTuple):
    """A model and, if ``auto`` picked it, a note that says why."""

    model: Model
    notes: tuple[Note, ...] = ()


def refuse_pymc_model(given: object) -> None:
    """Refuse one, in the place of either the model or the data, where other series or dates are to be fitted."""
    if is_pymc_model(given):
        raise InputError(
            "A PyMC model is built for one series at one date, and this needs a model that can be fitted to others. "
            "Write your changes as a subclass of seasoncast.Model, or give the PyMC model to seasoncast.fit.",
            kind=NoteKind.NOT_AVAILABLE,
        )


def choose(model: ModelSpec, series: Series, settings: ModelSettings | None = None) -> Choice:
    """Return the model to fit to a series, with ``settings`` as its priors and options."""
    settings = settings or {}
    if isinstance(model, type) and issubclass(model, Model):
        return Choice(with_settings(model, settings))
    if isinstance(model, Model):
        _need_no_settings(settings)
        return Choice(model)
    refuse_pymc_model(model)
    if not isinstance(model, str):
        raise InputError(f"Give a model or its name, such as 'auto', not a {type(model).__name__}.")
    if model != AUTO:
        return Choice(make_model(model, settings))
    return _pick(series, settings)


def _pick(series: Series, settings: ModelSettings) -> Choice:
    # Any option, and any prior but one on the total, is meant for structural.
    suits_either = settings.keys() <= {"priors"} and set(settings.get("priors", ())) <= {"total"}
    if not (suits_either and are_rare_events(series, series.values[None])[0]):
        return Choice(make_model("structural", settings), (PICKED_STRUCTURAL,))
    return Choice(make_model("thinning", {"shares": smoothed_shares(series, added=1), **settings}), (PICKED_THINNING,))


def are_rare_events(series: Series, values: Floats) -> Mask:
    """Return which rows of values, laid out like ``series``, are counts, mostly zero, and few in every season."""
    mostly_zero = (values == 0).sum(axis=1) > len(series.observed) / 2
    # Only structural takes account of events and drivers.
    if not mostly_zero.any() or not len(series.finished) or series.events or series.drivers:
        return np.zeros(len(values), bool)
    known = np.nan_to_num(values)
    are_counts = ((known >= 0) & (known == np.round(known))).all(axis=1)
    season_totals = np.add.reduceat(known, np.arange(0, known.shape[1], series.period), axis=1)
    return are_counts & mostly_zero & (season_totals < RARE_EVENTS).all(axis=1)


def names_hierarchical(model: object) -> bool:
    """Return whether it is the hierarchical model, its class or its name."""
    is_its_name = isinstance(model, str) and model == Hierarchical.name
    return is_its_name or isinstance(model, Hierarchical) or model is Hierarchical


def as_hierarchical(model: object, settings: ModelSettings | None = None) -> Hierarchical:
    """Return the model for related series, given in any of the ways that one for a single series is."""
    settings = settings or {}
    refuse_pymc_model(model)
    if isinstance(model, Hierarchical | Structural):
        _need_no_settings(settings)
        return model if isinstance(model, Hierarchical) else Hierarchical(priors=model.priors, **model.options)
    if model not in (AUTO, Structural.name, Hierarchical.name, Structural, Hierarchical):
        name = model if isinstance(model, str) else getattr(model, "name", type(model).__name__)
        text = f"Series are fitted together by the model hierarchical, not {name}."
        remedy = Remedy("Leave out {} or {}.", Option("model"), Option("together"))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, model=name)
    return with_settings(Hierarchical, settings)


def _need_no_settings(settings: ModelSettings) -> None:
    if any(settings.values()):
        text = "Give priors and options to the model itself, or name the model as text."
        raise InputError(text, kind=NoteKind.CONFLICT)


def without_beliefs[Chosen: Model | Hierarchical](model: Chosen) -> Chosen:
    """Return a model as it could have been fitted before this season's beliefs were formed."""
    return type(model)(priors=other_priors(model.priors), **model.options)


def other_priors[Prior](priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Return the priors that are not beliefs. A belief about one part of a panel has that part's name after a colon."""
    return {name: prior for name, prior in priors.items() if name.partition(":")[0] not in Model.beliefs}
