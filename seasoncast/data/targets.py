"""What a total may be set against."""

from typing import NamedTuple

# What "last year" and its like may name. "season" is whatever is being totalled.
EARLIER_NOUNS = ("season", "year", "quarter", "month", "week", "day")


class Amount(NamedTuple):
    """A total for the open season. Among related series it is the whole's."""

    value: float


class Earlier(NamedTuple):
    """What the same stretch came to one ``noun`` earlier, and ``growth`` more as a fraction."""

    noun: str
    growth: float = 0.0

    @property
    def name(self) -> str:
        """The target as it is typed: "last year + 5%"."""
        if not self.growth:
            return f"last {self.noun}"
        return f"last {self.noun} {'+' if self.growth > 0 else '-'} {100 * abs(self.growth):g}%"


class Column(NamedTuple):
    """A column of the file, such as a budget. Each series holds its own values of it as ``budget``."""

    name: str
    is_total: bool = False  # whether its figures are the open season's totals, from a file of their own
    of_sums: tuple[tuple[tuple[tuple[str, str], ...], float], ...] = ()  # such totals, by the keys and values of a sum


class InFile(NamedTuple):
    """A file or a frame of targets that has yet to be read. The series then have it as a :class:`Column`."""

    source: object

    @property
    def name(self) -> str:
        """What to call it until then."""
        return self.source if isinstance(self.source, str) else "table"


type Target = Amount | Earlier | Column | InFile

# By the names that a saved fit has for them.
KINDS: dict[str, type[Amount | Earlier | Column]] = {kind.__name__: kind for kind in (Amount, Earlier, Column)}
