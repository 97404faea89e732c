"""The form of choices. Each field follows from one of ``RunSpec``'s, so a new option needs nothing here."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import StrEnum, auto
from typing import NamedTuple

from holidays.registry import COUNTRIES
from werkzeug.datastructures import MultiDict

from seasoncast.data.spans import SPAN_CHOICES
from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.reading.spellings.targets import is_a_table
from seasoncast.reading.spellings.words import month_name
from seasoncast.remedies import Option, Spelling
from seasoncast.running.settings import FILE_OPTIONS
from seasoncast.running.spec import HELPS, MODEL_NAMES, Stage
from seasoncast.running.typed import value_of
from seasoncast.web.choices import CAPTIONS, Choices
from seasoncast.web.columns import Source

# The first group is open. An option that is not placed goes in the last.
GROUPS = {
    "": ("season", "season_start", "by", "holidays", "target", "plan"),
    "Costs, and rows that count": ("costs", "where", "only", "together"),
    "Dates and amounts": ("time", "value", "as_of", "every", "missing", "repeats", "cumulative", "dates", "period"),
    "Two dates: bookings, campaigns, late rows": ("cohort", "final_after", "opens", "closes", "exposure"),
    "Known amounts, events and drivers": ("known", "events", "drivers", "scenarios", "priors"),
    "More to ask": ("since", "also", "reach", "horizon", "quantiles"),
    "Title and unit": CAPTIONS,
    "The file's format": ("sheet", "cells", "decimal", "separator", "encoding", "epoch"),
    "The model": (),
}
# The page has its own way to these, or no use for them. A settings file may still give them.
NOT_OFFERED = ("example", "client", "method", "periods", "workers")
CAPTION_HINTS = {"title": "The heading of the answer.", "unit": "Such as £, EUR or calls."}
# These name a column of numbers.
OF_AMOUNTS = ("value", "target", "plan", "drivers", "exposure", "reach")
# These are picked from a list, or else typed, as the words beside each say.
MAY_BE_TYPED = {
    "target": "or an amount, such as 7.4m",
    "reach": "or an amount, such as 5m",
    "holidays": "or a region, such as DE-BY",
    "closes": "or 2026-05-22, or 40 days",
    "costs": "or COLUMN=VALUE",
    "where": "or COLUMN=VALUE",
    "sheet": "or a pattern, such as Sales *",
}
# To leave one of these out is to have none. For any other, it leaves the choice to seasoncast.
MAY_BE_NONE = ("holidays", "target", "plan", "known", "events", "reach", "cohort", "exposure")
# The word for a table that is not a file: an example's, or rows that were typed.
IN_PLACE = "(a table given here)"
TYPED_SUFFIX = ".typed"
FILE_SUFFIX = ".file"


class Control(StrEnum):
    """How a field is filled in."""

    LIST = auto()  # one of its picks
    BOXES = auto()  # any of them
    TEXT = auto()
    LINES = auto()


class FormField(NamedTuple):
    """One option on the form."""

    name: str
    label: str
    hint: str
    control: Control
    words: list[str]  # its value
    picks: Mapping[str, str] = {}  # the label of each word that is on offer
    or_typed: str = ""  # what may be typed instead
    takes_file: bool = False


def field_groups(choices: Choices, source: Source) -> dict[str, list[FormField]]:
    """Return the fields under their headings, filled in with some choices."""
    placed = [name for names in GROUPS.values() for name in names]
    groups = GROUPS | {next(reversed(GROUPS)): [name for name in HELPS if name not in (*placed, *NOT_OFFERED)]}
    values = source.own_options | choices.given | choices.captions

    def is_offered(name: str) -> bool:
        is_of_reading = name in HELPS and HELPS[name].stage is Stage.READING
        return source.takes_reading or not is_of_reading

    fields = {
        heading: [_field(name, words_of(name, values.get(name)), choices, source) for name in filter(is_offered, names)]
        for heading, names in groups.items()
    }
    return {heading: own for heading, own in fields.items() if own}


def words_of(name: str, value: object) -> list[str]:
    """Return an option's value as the form holds it."""
    is_a_table_in_place = name in FILE_OPTIONS and not isinstance(value, str | int | float | None)
    return [IN_PLACE] if is_a_table_in_place else Option(name, value).words


def _field(name: str, words: list[str], choices: Choices, source: Source) -> FormField:
    label = Option(name).spelt(Spelling.LABEL)
    if name in CAPTIONS:
        return FormField(name, label, CAPTION_HINTS[name], Control.TEXT, words)
    about = HELPS[name]
    picks = _picks(name, choices, source)
    if picks is None:
        return FormField(name, label, about.text, Control.LINES if about.takes_several else Control.TEXT, words)
    picks |= {word: picks.get(word, word) for word in words}
    if not about.takes_several:
        picks = {"": "None" if name in MAY_BE_NONE else "Automatic"} | picks
    control = Control.BOXES if about.takes_several else Control.LIST
    return FormField(name, label, about.text, control, words, picks, MAY_BE_TYPED.get(name, ""), name in FILE_OPTIONS)


def _picks(name: str, choices: Choices, source: Source) -> dict[str, str] | None:
    """Return the words that an option may be given, with their labels, or None if it can only be typed."""
    offer = source.offer
    tables = [file for file in choices.uploads if is_a_table(file)]
    beside = [file for file in tables if file != choices.given.get("data")]
    columns = offer.amounts if name in OF_AMOUNTS else offer.keys if name == "by" else offer.columns
    by_name: dict[str, Iterable[object]] = {"sheet": offer.sheets, "model": MODEL_NAMES[1:], "also": SPAN_CHOICES}
    by_kind: dict[object, Iterable[object]] = {
        "COL": [*columns, *(beside if name in FILE_OPTIONS else ())],
        "X": [*columns, "last year", *beside],
        "COL=VALUE": offer.values,
        "FILE": choices.uploads if name == "known" else beside,  # one export may hold both won and open deals
        "MONTH": map(month_name, range(1, MONTHS_PER_YEAR + 1)),
        bool: (True, False),
    }
    takes = HELPS[name].takes
    if takes == "PLACE":
        return {code: country.replace("_", " ").title() for country, (_, code, *_) in sorted(COUNTRIES.items())}
    values = by_name.get(name, takes if isinstance(takes, tuple) else by_kind.get(takes))
    return None if values is None else {str(value): Option(name, value).value_label for value in values}


def as_shown(groups: Mapping[str, list[FormField]]) -> str:
    """Return the fields' values as JSON, which comes back with the form to tell what was changed."""
    return json.dumps({field.name: field.words for fields in groups.values() for field in fields})


def submitted(choices: Choices, form: MultiDict[str, str]) -> Choices:
    """Return the choices with each field that was changed. The others keep any default that they were given."""
    changed = {}
    for name, was in json.loads(form["shown"]).items():
        words = _lines(form.getlist(name)) + _lines(form.getlist(name + TYPED_SUFFIX))
        if not (name in HELPS and HELPS[name].takes_several):
            words = words[-1:]  # what is typed outranks what is picked
        if sorted(words) != sorted(_lines(was)):
            changed[name] = words
    return with_words(choices, changed)


def _lines(texts: list[str]) -> list[str]:
    return [line.strip() for text in texts for line in text.splitlines() if line.strip()]


def with_words(choices: Choices, changed: Mapping[str, list[str]]) -> Choices:
    """Return the choices with some options as they were typed. Text that is refused is kept, to be corrected."""
    refusal = None
    for name, words in changed.items():
        try:
            choices = _with_option(choices, name, words)
        except InputError as error:
            choices = choices.but(**{name: tuple(words)})
            refusal = error.note
    return replace(choices.but(), refusal=refusal)


def _with_option(choices: Choices, name: str, words: list[str]) -> Choices:
    if name in CAPTIONS:
        return choices.captioned(name, " ".join(words))
    if name == "together" and not words:  # the form says "Automatic"
        return choices.leaving(name)
    return choices.but(**{name: value_of(name, words)})
