"""Scenarios as people type them: "Price rise: Widgets +10% from October; without Acme"."""

import re
from collections.abc import Iterable, Mapping

from seasoncast.data.hierarchy import ALL
from seasoncast.data.scenarios import BASE, Scenario, WhatIf
from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.spellings.targets import number_in

# From each name to its changes; or texts, each of which may begin with a name.
type ScenarioSpec = Mapping[str, str | Iterable[str] | None] | Iterable[str] | str | None

EXAMPLES = "'North +10% from October', 'Rent +2k a period from 2026-10', 'North -250k in November' or 'without Acme'"
NAMED = re.compile(r"(?P<name>[^=:]+?) \s* (?: = | :(?!\d) ) \s* (?P<changes>.*)", re.VERBOSE | re.DOTALL)
LOST = re.compile(r"(?:without|lose)\s+(?P<before>.+) | (?P<after>.+?)\s+(?:is\s+)?lost", re.VERBOSE | re.IGNORECASE)
CHANGE = re.compile(
    r"""
    (?: (?P<line>.+?) :? \s+ )??
    (?: (?P<stops> stops? )
      | (?P<way> [-+\N{MINUS SIGN}] | (?:up|down) (?:\s+by)? \s ) \s*
        (?P<size> [^-+\s\d]{0,3} [\d.,]+ \s*? (?:%|k|m|bn|thousand|million|billion)? )   # after any currency
    )
    (?: \s+ (?:a|each|per|every) \s+ (?P<per>\w+) )?
    (?: \s+ (?:in|on|during) \s+ (?P<during>.+)
      | (?: \s+ from \s+ (?P<first>.+?) )? (?: \s+ (?:to|until|through) \s+ (?P<last>.+) )?
    )
    """,
    re.VERBOSE | re.IGNORECASE,
)
DOUBLE_SIGN = re.compile(r"\b(up|down)\s+[-+]", re.IGNORECASE)
# Each is a set of rows, and a pass over the draws.
MOST_SCENARIOS = 20


def scenarios_of(given: ScenarioSpec) -> tuple[Scenario, ...]:
    """Return the scenarios that are given. Semicolons part the changes of one."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
        pairs = [
            (found["name"], found["changes"]) if (found := NAMED.fullmatch(text.strip())) else (text, text)
            for text in texts
        ]
    scenarios = tuple(Scenario(str(name).strip(), tuple(map(_change, _texts(changes)))) for name, changes in pairs)

    names = [BASE, *(each.name for each in scenarios)]
    if len(set(names)) < len(names) or not all(names):
        raise InputError(f"Each scenario needs a name of its own, other than {BASE!r}.", kind=NoteKind.CONFLICT)
    if len(scenarios) > MOST_SCENARIOS:
        raise InputError(f"There may be {MOST_SCENARIOS} scenarios. Give fewer.", kind=NoteKind.PAST_LIMIT)
    return scenarios


def _texts(changes: object) -> list[str]:
    if isinstance(changes, Mapping):  # from each line to what is done to it
        changes = [f"{line} {what}" for line, what in changes.items()]
    listed = changes if isinstance(changes, Iterable) and not isinstance(changes, str) else [changes or ""]
    return [" ".join(text.split()) for each in listed for text in str(each).split(";") if text.strip()]


def _change(text: str) -> WhatIf:
    found = CHANGE.fullmatch(text)
    if not found and (lost := LOST.fullmatch(text)):
        return WhatIf(text, lost=lost["before"] or lost["after"])
    size = found and (1.0 if found["stops"] else number_in(found["size"].rstrip("% ")))
    if not found or size is None or DOUBLE_SIGN.search(text):
        raise bad_change(text, f"it cannot be read. Write a change like {EXAMPLES}")

    sign = 1 if (found["way"] or "").lower().startswith(("+", "up")) else -1
    first = found["first"] or found["during"] or ""
    last = found["last"] or ("" if found["stops"] else found["during"]) or ""
    change = WhatIf(text, found["line"] or ALL, first=first, last=last)
    if found["stops"] or found["size"].endswith("%"):
        rise = sign * (size if found["stops"] else size / 100)
        if found["per"]:
            raise bad_change(text, "a percentage does not compound. Give each step a change of its own, with 'from'")
        if rise < -1:
            raise bad_change(text, "nothing can fall by more than 100%. Correct it")
        return change._replace(rise=rise)
    if first and not last and not found["per"]:
        raise bad_change(
            text, "the amount may be for each period or for all of them. Add 'a period', or an end with 'to'"
        )
    return change._replace(amount=sign * size, per=(found["per"] or "").lower())


def bad_change(text: str, problem: str, kind: NoteKind = NoteKind.BAD_ARGUMENT) -> InputError:
    """Return the refusal of one change."""
    return InputError(f"In the change {text!r}, {problem}.", kind=kind, change=text)
