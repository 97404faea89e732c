"""What a user may say about how to read their data."""

import calendar
from dataclasses import dataclass, fields
from typing import Any

from seasoncast.data.series import MAX_PERIOD, whole_number
from seasoncast.errors import unknown

MONTH_NAMES = [name.lower() for name in calendar.month_name[1:]]
CHOICES = {"season": ("year",)}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of :func:`seasoncast.read`, checked."""

    time: str | None = None
    value: str | None = None
    by: str | None = None
    season: str | None = None
    season_start: Any = None
    period: int | None = None
    as_of: Any = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)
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
    for month, name in enumerate(MONTH_NAMES, start=1):
        if len(text) >= 3 and name.startswith(text):
            return month
    raise unknown("month", given, MONTH_NAMES)
