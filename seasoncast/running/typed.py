"""An option's value, from the words that were typed for it in the shell or on the web page."""

import ast
from collections.abc import Sequence

from seasoncast.errors import InputError
from seasoncast.remedies import Option, Remedy
from seasoncast.running.spec import HELPS

# Python's own spellings are capitalised, and in typed text any case will do.
WORDS = {"true": True, "false": False, "none": None}


def value_of(name: str, words: Sequence[str]) -> object:
    """Return an option's value, from a word for each time that it is given. It undoes ``Option.words``."""
    about = HELPS[name]
    if not words:
        return None
    if about.takes is dict:
        texts = _by_name(words, name)
        return {key: _literal(text) for key, text in texts.items()} if name == "options" else texts
    if about.repeats:
        # One key names the series, and needs no column of its own.
        return words[0] if name == "by" and len(words) == 1 else tuple(words)
    if about.takes is list:
        return [_literal(word.strip()) for word in words[-1].split(",")]
    return _literal(words[-1]) if about.takes in (int, bool) else words[-1]


def _by_name(assignments: Sequence[str], option: str) -> dict[str, str]:
    """Return each NAME=VALUE by its name. A name may have hyphens for underscores, as a flag does."""
    values: dict[str, str] = {}
    for assignment in assignments:
        left, _, right = assignment.partition("=")
        # What follows a colon, as in event:Black-Friday, is the user's own text.
        kind, colon, own = left.strip().partition(":")
        name = kind.replace("-", "_") + colon + own.strip()
        value = right.strip()
        if not value or not name.partition(":")[0].isidentifier() or name in values:
            remedy = Remedy("Write {} as NAME=VALUE, once for each name.", Option(option))
            raise InputError(f"Cannot use {assignment!r}.", remedy=remedy)
        values[name] = value
    return values


def _literal(text: str) -> object:
    """Return the number, list or the like that a text is, or else the text itself. Nothing is run."""
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text
