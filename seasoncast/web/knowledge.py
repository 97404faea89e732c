"""What the user knows, added by a small form each; and everything that is chosen, as a list to remove things from."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from seasoncast.data.hierarchy import ALL, key_text
from seasoncast.reading.panel import LazyPanel
from seasoncast.remedies import Option, Spelling
from seasoncast.web.choices import SEED, Choices
from seasoncast.web.fields import words_of
from seasoncast.web.outcomes import PageOutcome
from seasoncast.web.questions import answered

# Each of these is a list, whose items are removed one at a time.
ITEMISED = ("scenarios", "priors")
UNLISTED = ("data", "example", "outputs")
# These would end a scenario's name.
NOT_IN_A_NAME = re.compile(r"\s*[=:]\s*")
MOST_LINES_OFFERED = 2000
# In the form for a known amount, what opens the name of a field that holds a key.
KEY_PREFIX = "key:"

type Entries = Mapping[str, str]


class Subjects(NamedTuple):
    """What the forms may be about."""

    rows: list[str]  # the parts and the sums, other than the whole
    keys: dict[str, list[str]]  # each key's values


def lines_of(outcome: PageOutcome) -> Subjects:
    """Return the names of a forecast's rows, and its keys."""
    names = list(map(str, outcome.forecast.tables.open_season["unique_id"][:MOST_LINES_OFFERED]))
    data = outcome.data
    keys = data.records.keys if isinstance(data, LazyPanel) else getattr(data, "keys", None)
    keys = pd.DataFrame() if keys is None else keys
    values = {str(key): list(map(key_text, own.unique()[:MOST_LINES_OFFERED])) for key, own in keys.items()}
    return Subjects([name for name in names if name != ALL] if len(names) > 1 else [], values)


def with_known_amount(choices: Choices, entries: Entries) -> Choices:
    """Return the choices with one more row of known amounts."""
    rows = list(choices.given.get("known", []))
    keys = {name.removeprefix(KEY_PREFIX): value for name, value in entries.items() if name.startswith(KEY_PREFIX)}
    row = {
        "name": entries["name"] or f"Amount {len(rows) + 1}",
        "date": entries["date"],
        "amount": entries["amount"],
        "chance": f"{entries['chance'] or 100}%",
    }
    return choices.but(known=[*rows, row | keys])


def with_scenario(choices: Choices, entries: Entries) -> Choices:
    """Return the choices with one more scenario."""
    earlier = words_of("scenarios", choices.given.get("scenarios"))
    name = NOT_IN_A_NAME.sub(" ", entries["name"]) or f"Scenario {len(earlier) + 1}"
    change = f"+{entries['change']}" if entries["change"][:1].isdigit() else entries["change"]
    words = [
        entries.get("line", ""),
        change,
        entries["first"] and f"from {entries['first']}",
        entries["last"] and f"to {entries['last']}",
    ]
    return choices.but(scenarios=(*earlier, f"{name}={' '.join(filter(None, words))}"))


def with_belief(choices: Choices, entries: Entries) -> Choices:
    """Return the choices with a belief about one total, in the place of any earlier one about it."""
    name = f"total:{entries['line']}" if entries.get("line") else "total"
    return answered(choices, {"priors": [f"{name}={entries['low']} to {entries['high']}, {entries['sure']}% sure"]})


ADDITIONS: dict[str, Callable[[Choices, Entries], Choices]] = {
    "known": with_known_amount,
    "scenario": with_scenario,
    "belief": with_belief,
}


class ChosenItem(NamedTuple):
    """One thing that can be removed."""

    name: str  # of its option
    place: int | None  # in that option's list, if it is only one item
    label: str


def chosen_items(choices: Choices) -> list[ChosenItem]:
    """Return all that is chosen, other than the data."""
    items = []
    for name, value in choices.given.items():
        if _is_rows(name, value):
            texts = [", ".join(map(str, row.values())) for row in value]
        else:
            texts = words_of(name, value) if name in ITEMISED else []
        items += [ChosenItem(name, at, Option(name, text).spelt(Spelling.LABEL)) for at, text in enumerate(texts)]
        if not texts and name not in UNLISTED and (name, value) != ("seed", SEED):
            items.append(ChosenItem(name, None, Option(name, value).spelt(Spelling.LABEL)))
    return items


def without(choices: Choices, name: str, place: int | None) -> Choices:
    """Return the choices without an option, or without one item of it."""
    value = choices.given.get(name)
    if name == "together":  # the page's default is yes
        return choices.leaving(name) if value is False else choices.but(together=False)
    if place is None or isinstance(value, str | None):
        return choices.but(**{name: None})
    if isinstance(value, Mapping):
        return choices.but(**{name: {key: value[key] for at, key in enumerate(value) if at != place} or None})
    return choices.but(**{name: [item for at, item in enumerate(value) if at != place] or None})


def _is_rows(name: str, value: object) -> bool:
    return name == "known" and isinstance(value, list) and all(isinstance(row, Mapping) for row in value)
