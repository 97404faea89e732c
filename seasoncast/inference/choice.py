"""Which model to fit: the one that was named or given, or the one that ``auto`` picks."""

from collections.abc import Mapping
from typing import NamedTuple

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import is_pymc_model
from seasoncast.inference.registry import AUTO, ModelSettings, make_model, with_settings
from seasoncast.models import Model, Structural
from seasoncast.models.forms import Form
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.models.weighing import model_for
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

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
        need_no_settings(settings)
        return Choice(model)
    refuse_pymc_model(model)
    if not isinstance(model, str):
        raise InputError(f"Give a model or its name, such as 'auto', not a {type(model).__name__}.")
    form = settings.get("form")
    if form in (Form.LUMPY, Form.SCHEDULED) and model in (AUTO, form):  # each is a model of its own
        return Choice(make_model(form, {name: value for name, value in settings.items() if name != "form"}))
    if form and model not in (AUTO, Structural.name):
        text = f"The model {model} cannot take a line as {form}."
        remedy = Remedy("Leave out {} or {}.", Option("model"), Option("form"))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, model=model)
    if model != AUTO:
        return Choice(make_model(model, settings))
    return _pick(series, settings)


def _pick(series: Series, settings: ModelSettings) -> Choice:
    """Return the model that suits a series, with a note that says so."""
    picked = model_for(series) if suit_any_form(settings) else Structural
    note = Note(NoteKind.MODEL_CHOSEN, f"auto picked {picked.name}.", model=picked.name)
    return Choice(with_settings(picked, settings), (note,))


def suit_any_form(settings: ModelSettings) -> bool:
    """Return whether settings leave ``auto`` a choice. Any option, and any prior but a belief, is for structural."""
    return settings.keys() <= {"priors"} and not other_priors(settings.get("priors", {}))


def names_hierarchical(model: object) -> bool:
    """Return whether it is the hierarchical model, its class or its name."""
    is_its_name = isinstance(model, str) and model == Hierarchical.name
    return is_its_name or isinstance(model, Hierarchical) or model is Hierarchical


def as_hierarchical(model: object, settings: ModelSettings | None = None) -> Hierarchical:
    """Return the model for related series, given in any of the ways that one for a single series is."""
    settings = settings or {}
    refuse_pymc_model(model)
    if isinstance(model, Hierarchical | Structural):
        need_no_settings(settings)
        if isinstance(model, Hierarchical):
            return model
        return with_settings(Hierarchical, {"priors": model.priors, **model.options})
    if model in (Form.LUMPY, Form.SCHEDULED):
        return with_settings(Hierarchical, {"form": model, **settings})
    if model not in (AUTO, Structural.name, Hierarchical.name, Structural, Hierarchical):
        name = model if isinstance(model, str) else getattr(model, "name", type(model).__name__)
        text = f"Series are fitted together by the model hierarchical, not {name}."
        remedy = Remedy("Leave out {} or {}.", Option("model"), Option("together"))
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, model=name)
    return with_settings(Hierarchical, settings)


def need_no_settings(settings: ModelSettings) -> None:
    """Refuse priors and options given beside a model that is already built."""
    if any(settings.values()):
        text = "Give priors and options to the model itself, or name the model as text."
        raise InputError(text, kind=NoteKind.CONFLICT)


def without_beliefs[Chosen: Model | Hierarchical](model: Chosen) -> Chosen:
    """Return a model as it could have been fitted before this season's beliefs were formed."""
    return type(model)(priors=other_priors(model.priors), **model.options)


def other_priors[Prior](priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Return the priors that are not beliefs. A belief about one part of a panel has that part's name after a colon."""
    return {name: prior for name, prior in priors.items() if name.partition(":")[0] not in Model.beliefs}
