"""A scenario: some named changes to what is to come."""

from fnmatch import fnmatchcase
from typing import NamedTuple

from seasoncast.data.hierarchy import ALL, SEPARATOR

# The name of the forecast with no changes.
BASE = "base"


class WhatIf(NamedTuple):
    """One change. It has a ``rise``, an ``amount`` or a ``lost`` known amount."""

    text: str  # as it was typed
    line: str = ALL  # a series, a sum, or a value of a key
    rise: float = 0.0  # as a fraction
    amount: float = 0.0
    per: str = ""  # such as "month", if the amount comes again. Otherwise it is spread over the dates
    first: str = ""  # a date or a period, as it was typed; by default, from now
    last: str = ""  # by default, with no end; or for one amount, to the end of the open season
    lost: str = ""

    def is_for(self, name: object) -> bool:
        """Return whether a series has each piece of :attr:`line` among those of its name. Case does not count."""
        pieces = str(name).casefold().split(SEPARATOR)
        wanted = [piece.strip().replace("[", "[[]") for piece in self.line.casefold().split(SEPARATOR)]
        return self.line == ALL or all(any(fnmatchcase(piece, each) for piece in pieces) for each in wanted)


class Scenario(NamedTuple):
    """Changes that are made in turn, to the same draws as the base case has."""

    name: str
    changes: tuple[WhatIf, ...] = ()
