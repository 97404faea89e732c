"""What ``--prior``, ``--option`` and ``--seed`` say about the model."""

import ast
from dataclasses import dataclass
from typing import NamedTuple

from seasoncast.errors import InputError
from seasoncast.inference.registry import ModelSettings

# Python's own spellings are capitalised, and on a command line any case will do.
WORDS = {"true": True, "false": False, "none": None}


class Settings(NamedTuple):
    """A model's priors and options, by name."""

    priors: dict[str, str]
    options: dict[str, object]

    @property
    def are_given(self) -> bool:
        """Whether there is any."""
        return bool(self.priors or self.options)

    @property
    def keywords(self) -> ModelSettings:
        """The keywords of the model's class."""
        return {"priors": self.priors, **self.options}


@dataclass(frozen=True)
class Modelling:
    """The flags as they were typed."""

    priors: tuple[str, ...]
    options: tuple[str, ...]
    seed: int

    def settings(self) -> Settings:
        """Interpret each NAME=VALUE."""
        options = {name: _literal(text) for name, text in _by_name(self.options, "--option").items()}
        return Settings(priors=_by_name(self.priors, "--prior"), options=options)


def _by_name(assignments: tuple[str, ...], flag: str) -> dict[str, str]:
    """Split each NAME=VALUE. A name may have hyphens for underscores, as a flag does."""
    values: dict[str, str] = {}
    for assignment in assignments:
        left, _, right = assignment.partition("=")
        # What follows a colon, as in event:Black-Friday, is the user's own text.
        kind, colon, own = left.strip().partition(":")
        name = kind.replace("-", "_") + colon + own.strip()
        value = right.strip()
        if not value or not name.partition(":")[0].isidentifier() or name in values:
            raise InputError(f"Write {flag} as NAME=VALUE, once for each name, not {assignment!r}.")
        values[name] = value
    return values


def _literal(text: str) -> object:
    """A number, a list or the like, where the text is one; otherwise the text itself. Nothing is run."""
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text
