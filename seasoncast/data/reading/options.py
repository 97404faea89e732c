"""What a user may say about how to read their data."""

from dataclasses import dataclass, fields
from typing import Any

from seasoncast.data.reading.labels import MONTH_NAMES, month_number
from seasoncast.data.series import MAX_PERIOD
from seasoncast.errors import unknown
from seasoncast.guards import whole_number

CHOICES: dict[str, tuple[Any, ...]] = {
    "season": ("year", "quarter", "month", "week", "day"),
    "every": ("quarter", "month", "week", "day", "hour"),
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "missing": ("zero", "unknown"),
    "repeats": ("sum", "last"),
    "cumulative": (True, False),
}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of :func:`seasoncast.read`, checked. None leaves a choice to the reader."""

    time: Any = None
    value: Any = None
    by: Any = None
    season: str | None = None
    season_start: Any = None
    period: int | None = None
    as_of: Any = None
    cumulative: bool | None = None
    every: str | None = None
    missing: str | None = None
    repeats: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"value for {name}", getattr(self, name), choices)
        if self.period is not None:
            whole_number(self.period, "The number of periods in a season (--period)", 2, MAX_PERIOD)
        if self.season_start is not None:
            object.__setattr__(self, "season_start", _month(self.season_start))

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "ReadOptions":
        """Check the keywords' names as well."""
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - set(known):
            raise unknown("option", name, known)
        return cls(**keywords)


def _month(given: object) -> int:
    text = str(given).strip().lower()
    if text.isdecimal():
        return whole_number(int(text), "The month that opens the season (--season-start)", 1, 12)
    if month := month_number(text):
        return month
    raise unknown("month", given, MONTH_NAMES[0].split())
