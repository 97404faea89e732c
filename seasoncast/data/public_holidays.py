"""Public holidays, from the ``holidays`` package. It is slow to import, so that waits until a place is named."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from seasoncast.errors import InputError, unknown
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

if TYPE_CHECKING:
    from holidays import HolidayBase

# Without this the names would follow the machine's locale, and so would the labels of a fit's draws.
LANGUAGE = "en_US"
PLACE = re.compile(r"(?P<country>[A-Za-z]{2,3})(?:[-_/ ](?P<region>.+?))?\s*(?P<categories>(?:\+\w+)*)")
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

    place: str  # "US", "DE-BY" or, with another category of holidays, "US+government"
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
        country = match["country"].upper()
        return cls(_checked_place(country, match["region"]) + _checked_categories(country, match["categories"].lower()))

    def weekends(self, years: range) -> list[str]:
        """Return the dates of the days of rest in some years. Some countries have moved their weekend."""
        return [date for year in years for date in _weekends_in(self.place, year)]

    @property
    def regions(self) -> list[str]:
        """The codes of the country's regions, or none if one is named already."""
        country = self.place.partition("+")[0]
        return [] if "-" in country else [f"{country}-{each}" for each in _listing(country).subdivisions]

    def regional(self, year: int) -> list[str]:
        """Return the holidays that over half of the :attr:`regions` keep in a year, and the country's list lacks."""
        regions = self.regions
        national = {holiday.date for holiday in _of_year(self.place.partition("+")[0], year)}
        kept = Counter(holiday for region in regions for holiday in _of_year(region, year))
        widespread = [holiday for holiday, count in sorted(kept.items()) if count > len(regions) / 2]
        return [name for date, name in widespread if date not in national]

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


def _checked_categories(country: str, categories: str) -> str:
    """Return some text such as "+bank+school", or refuse a category that the country lacks."""
    known = _listing(country).supported_categories
    for category in set(categories.split("+")[1:]) - set(known):
        raise unknown(f"category of holidays in {country}", category, known)
    return categories


def _listing(place: str, year: int | None = None) -> "HolidayBase":
    import holidays

    area, *categories = place.split("+")
    country, _, region = area.partition("-")
    with_public = (holidays.PUBLIC, *categories) if categories else None
    return holidays.country_holidays(country, region or None, year, language=LANGUAGE, categories=with_public)


@lru_cache(maxsize=1024)
def _weekends_in(place: str, year: int) -> tuple[str, ...]:
    listing = _listing(place, year)
    days = np.arange(f"{year:04d}", f"{year + 1:04d}", dtype="M8[D]").tolist()
    return tuple(day.isoformat() for day in days if listing.is_weekend(day))


@lru_cache(maxsize=1024)
def _worked_in(place: str, year: int) -> tuple[str, ...]:
    return tuple(sorted(day.isoformat() for day in _listing(place, year).weekend_workdays if day.year == year))


@lru_cache(maxsize=1024)
def _of_year(place: str, year: int) -> tuple[Holiday, ...]:
    listing = _listing(place, year)
    return tuple(Holiday(day.isoformat(), listing.get_list(day)[0]) for day in listing if day.year == year)
