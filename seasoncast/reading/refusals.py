"""The remedies, notes and refusals whose shape several stages share."""

from collections.abc import Iterable, Sequence
from typing import Any

from seasoncast import wording
from seasoncast.errors import MOST_CHOICES_LISTED, InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import named
from seasoncast.remedies import Command, Option, Remedy

# Any sheet can be read by picking its cells, so every refusal of a layout ends with this.
WAY_THROUGH = Remedy(
    "{} shows the cells, and {} or {} picks from them.", Command("read"), Option("cells"), Option("only")
)


class NoSuchSeriesError(InputError):
    """No series in the table has a name that ``only`` gives."""


def use(template: str, name: str, *values: object) -> Remedy:
    """Return a remedy that names one option at ``{}``. With several values, it is a question with those answers."""
    options = [Option(name, value) for value in values[:MOST_CHOICES_LISTED] or [None]]
    return Remedy(template.format(" or ".join(["{}"] * len(options))), *options)


def changed_by(name: str, *values: object) -> Remedy:
    """Return the remedy for something that the reader assumed."""
    return use("{} changes that.", name, *values)


def layout_error(kind: NoteKind, text: str, remedy: Remedy | None = None, **facts: Any) -> InputError:  # noqa: ANN401
    """Return a refusal of the layout, whose remedy ends with the way through."""
    return InputError(Note(kind, text, remedy + WAY_THROUGH if remedy else WAY_THROUGH, **facts))


def note_at(address: int, kind: NoteKind, text: str, remedy: Remedy | None = None, **facts: Any) -> Note:  # noqa: ANN401
    """Return a note that opens with a row or a cell of the file, which is also its fact ``place``."""
    place = named(address)
    return Note(kind, f"{place[0].upper()}{place[1:]}: {text}", remedy, place=place, **facts)


def notes_naming(kind: NoteKind, template: str, names: Iterable[object], remedy: Remedy | None = None) -> list[Note]:
    """Return a note with the first few of some names at ``{}``, or no note if there are none."""
    listed = [str(name) for name in names]
    if not listed:
        return []
    return [Note(kind, template.format(wording.some_of(listed)), remedy, names=listed[:MOST_CHOICES_LISTED])]


def notes_on_plans(names: Sequence[str], remedy: Remedy | None = None) -> list[Note]:
    """Return a note on any columns or rows that are left out as plans, which offers each as the target."""
    offer = use("For the chance of meeting one, give {}.", "target", *names)
    text = "Taken for plans, and not forecast: {}."
    return notes_naming(NoteKind.LEFT_OUT, text, names, remedy + offer if remedy else offer)
