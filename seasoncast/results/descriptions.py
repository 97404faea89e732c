"""The pieces that any saved fit describes in JSON, made again: its model, its notes, its holidays and its target."""

from seasoncast.data import targets
from seasoncast.data.public_holidays import Holiday, Holidays
from seasoncast.errors import InputError
from seasoncast.inference.registry import REGISTRY
from seasoncast.models import Model
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution
from seasoncast.priors.shared import SHARED, Shared
from seasoncast.remedies import Command, Jointly, Option, Remedy, RemedyPart
from seasoncast.results.storage import Json


def target(stored: list | None) -> targets.Target | None:
    """Return a stored target, which is its kind and then its fields."""
    return targets.KINDS[stored[0]](*stored[1:]) if stored else None


def holidays(stored: Json) -> Holidays:
    """Return stored holidays."""
    kept = tuple(map(Holiday._make, stored["kept"]))
    return Holidays(stored["place"], kept, tuple(stored["kept_years"]), tuple(stored.get("kept_working", ())))


def notes(described: Json, texts: list[str]) -> tuple[Note, ...]:
    """Return stored notes. A file may hold no kinds or details, or kinds that this release does not know."""
    known = {kind.value: kind for kind in NoteKind}
    found = []
    for text in texts:
        kind = known.get(described.get("note_kinds", {}).get(text), NoteKind.OTHER)
        details = described.get("note_details", {}).get(text, {})
        remedy = _remedy(*details["remedy"]) if details.get("remedy") else None
        finding = details.get("finding", text)
        found.append(Note(kind, finding, remedy, series=details.get("series"), **details.get("facts", {})))
    return tuple(found)


def _remedy(template: str, *parts: Json | str) -> Remedy:
    """Return a stored remedy."""
    return Remedy(template, *map(_part_of_remedy, parts))


def _part_of_remedy(stored: Json | str) -> RemedyPart:
    if isinstance(stored, str):
        return stored
    if "first" in stored:
        return Jointly(Option(*stored["first"]), Option(*stored["second"]))
    return Option(**stored) if "value" in stored else Command(**stored)


def model(described: Json) -> Model | Hierarchical | Cohorts:
    """Return a stored model."""
    classes: Json = {name: entry.model for name, entry in REGISTRY.items()}
    classes |= {Model.name: Model, Hierarchical.name: Hierarchical, Cohorts.name: Cohorts}
    name = described["model"]
    if name not in classes:
        text = f"The file holds the model {name!r}. Call seasoncast.register on its class first."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, model=name)
    priors = {parameter: _distribution(prior) for parameter, prior in described["priors"].items()}
    return classes[name](priors=priors, **described["options"])


def _distribution(stored: Json) -> Distribution:
    """Return a stored prior."""
    parameters = {
        name: _distribution(value) if isinstance(value, dict) else value for name, value in stored["parameters"].items()
    }
    kind = Shared if stored["family"] == SHARED else Distribution
    return kind(stored["family"], parameters, stored["settings"])
