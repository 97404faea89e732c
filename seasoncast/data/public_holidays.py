"""Public holidays, from the ``holidays`` package. It is slow to import, so that waits until a place is named."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

from seasoncast.errors import InputError, unknown
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

if TYPE_CHECKING:
    from holidays import HolidayBase

# Without this the names would follow the machine's locale, and so would the labels of a fit's draws.
LANGUAGE = "en_US"
PLACE = re.compile(r"(?P<country>[A-Za-z]{2,3})(?:[-_/ ](?P<region>.+))?")
EXAMPLES = "such as US, or DE-BY for a region"
# What the package adds to a holiday's name when its day off is moved, or its date is not yet proclaimed.
QUALIFIER = re.compile(r" \((observed|estimated|in lieu|substitute|additional)[^)]*\)", re.IGNORECASE)


class Holiday(NamedTuple):
    """One holiday in one year."""

    date: str  # YYYY-MM-DD
    name: str


@dataclass(frozen=True)
class Holidays:
    """The public holidays of a country or a region.

    The package's lists change as laws do. A saved fit keeps those that it used, so that its figures stay as they were.
    """

    place: str  # "US" or "DE-BY"
    kept: tuple[Holiday, ...] = ()
    kept_years: tuple[int, ...] = ()
    kept_working: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: object) -> Self:
        """Return the holidays of a place, given by its code."""
        if isinstance(given, cls):
            return given
        match = PLACE.fullmatch(given.strip()) if isinstance(given, str) else None
        if match is None:
            remedy = Remedy("Give {} a country's ISO code, {}.", Option("holidays"), EXAMPLES)
            raise InputError(f"{given!r} is not the code of a place.", remedy=remedy, name=str(given))
        return cls(_checked_place(match["country"].upper(), match["region"]))

    @property
    def weekend(self) -> tuple[int, ...]:
        """The days of rest, with Monday as 0."""
        return _weekend(self.place)

    def during(self, years: range) -> list[Holiday]:
        """Return the holidays of some years, in order. Where two fall on one day, only the first is given."""
        found = [holiday for holiday in self.kept if int(holiday.date[: len("YYYY")]) in years]
        for year in years:
            if year not in self.kept_years:
                found += _of_year(self.place, year)
        return sorted(Holiday(date, QUALIFIER.sub("", name)) for date, name in found)

    def working_weekends(self, years: range) -> list[str]:
        """Return the dates of the weekend days that are worked by decree in some years."""
        kept = [date for date in self.kept_working if int(date[: len("YYYY")]) in years]
        return kept + [date for year in years if year not in self.kept_years for date in _worked_in(self.place, year)]

    def keeping(self, years: range) -> Self:
        """Return a copy that holds the holidays of some years, and no longer asks the package about them."""
        working = tuple(self.working_weekends(years))
        return replace(self, kept=tuple(self.during(years)), kept_years=tuple(years), kept_working=working)


@lru_cache(maxsize=64)
def _checked_place(country: str, region: str | None) -> str:
    """Return a place's code as the package spells it, or refuse it."""
    import holidays

    try:
        regions = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        text = f"No public holidays are known for {country!r}. Give an ISO code, {EXAMPLES}."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, name=country) from None
    if region is None:
        return country
    spellings = {each.upper(): each for each in regions}
    if region.upper() not in spellings:
        raise unknown(f"region of {country}", region, regions)
    return f"{country}-{spellings[region.upper()]}"


def _listing(place: str, year: int | None = None) -> "HolidayBase":
    import holidays

    country, _, region = place.partition("-")
    return holidays.country_holidays(country, subdiv=region or None, years=year, language=LANGUAGE)


@lru_cache(maxsize=64)
def _weekend(place: str) -> tuple[int, ...]:
    return tuple(sorted(_listing(place).weekend))


@lru_cache(maxsize=1024)
def _worked_in(place: str, year: int) -> tuple[str, ...]:
    return tuple(sorted(day.isoformat() for day in _listing(place, year).weekend_workdays if day.year == year))


@lru_cache(maxsize=1024)
def _of_year(place: str, year: int) -> tuple[Holiday, ...]:
    listing = _listing(place, year)
    return tuple(Holiday(day.isoformat(), listing.get_list(day)[0]) for day in listing if day.year == year)
