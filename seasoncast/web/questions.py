"""A note's remedy as a question: each option with a value is an answer to click, and any other leads to its field."""

import json
import re
from collections.abc import Mapping
from string import Formatter
from typing import NamedTuple

from seasoncast import wording
from seasoncast.notes import Note
from seasoncast.remedies import Command, Jointly, Option, RemedyPart, Spelling, SuchAs
from seasoncast.running.spec import HELPS
from seasoncast.web.choices import Choices
from seasoncast.web.fields import NOT_OFFERED, with_words, words_of

# In a remedy's template, which holds none of the user's text.
BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z{])")
# An answer about one column or prior leaves those about the others as they were.
BY_NAME = ("where", "costs", "priors", "options")


class Phrase(NamedTuple):
    """Some words of a remedy, with at most one thing that a click on them does."""

    text: str
    answer: str = ""  # JSON, from each option to its words
    field: str = ""
    command: str = ""
    example: str = ""  # to start from, in that field


def sentences_of(note: Note) -> list[list[Phrase]]:
    """Return the sentences of a note's remedy."""
    if note.remedy is None:
        return []
    parts = iter(note.remedy.parts)
    sentences = []
    for template in BETWEEN_SENTENCES.split(note.remedy.template):
        phrases = []
        for text, placeholder, _, _ in Formatter().parse(template):
            phrases.append(Phrase(text))
            if placeholder is not None:
                phrases.append(_phrase(next(parts)))
        sentences.append(phrases)
    return sentences


def _phrase(part: RemedyPart) -> Phrase:
    if isinstance(part, str):
        return Phrase(wording.plain(part))
    text = wording.plain(part.spelt(Spelling.LABEL))
    if isinstance(part, Command):
        return Phrase(text, command=part.name)
    if isinstance(part, SuchAs) or (isinstance(part, Option) and part.value is None):
        has_field = part.name in HELPS and part.name not in NOT_OFFERED
        return Phrase(text, field=part.name if has_field else "", example=" ".join(part.words))
    options = part if isinstance(part, Jointly) else [part]
    return Phrase(text, answer=json.dumps({option.name: option.words for option in options}))


def answered(choices: Choices, answer: Mapping[str, list[str]]) -> Choices:
    """Return the choices with the options of one answer."""
    changed = dict(answer)
    for name in changed.keys() & BY_NAME:
        if all("=" in word for word in answer[name]):
            named = {word.partition("=")[0].casefold() for word in answer[name]}
            earlier = [word for word in words_of(name, choices.given.get(name)) if "=" in word]
            changed[name] = [word for word in earlier if word.partition("=")[0].casefold() not in named] + answer[name]
    return with_words(choices, changed)
