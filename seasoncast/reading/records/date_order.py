"""Decide whether the day, the month or the year comes first in dates such as 01/02/24."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import DateOrder
from seasoncast.reading.records.times import NO_TIME, Times, midnight
from seasoncast.reading.spellings.labels import full_year

COMES_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
LARGEST_SHORT_YEAR = 99
# Enough dates to show that a column is written with dots.
DOTTED_SAMPLE = 20
# An order wins on regularity only if its dates are near to evenly spaced, and any rival's are far less so.
MOST_UNEVEN_WINNER = 2
WINNING_MARGIN = 3


class Triple(NamedTuple):
    """The three numbers of a date, as they are written."""

    first: int
    second: int
    third: int
    text: str


class Flaws(NamedTuple):
    """What speaks against an order. Impossible dates count for most, so they come first."""

    impossible: int
    unevenness: float  # the mean gap between the dates over the smallest gap: 1 for a regular series


def read_triples(triples: list[Triple], given: DateOrder | None) -> Times:
    """Date the triples in the order that is given, or else in the one that they show."""
    orders: list[DateOrder] = ["dmy", "mdy"]
    if given == "ymd" or all(triple.third <= LARGEST_SHORT_YEAR for triple in triples):
        orders.append("ymd")
    readings = {order: np.array([_date(triple, order) for triple in triples]) for order in orders}
    order = given or _choose_order(triples, readings)
    return Times(readings[order], notes=(Note(NoteKind.FORMAT, f"Dates have the {COMES_FIRST[order]} first."),))


def _date(triple: Triple, order: DateOrder) -> int:
    """Date a triple in one order."""
    if order == "dmy":
        return midnight(full_year(triple.third), month=triple.second, day=triple.first)
    if order == "mdy":
        return midnight(full_year(triple.third), month=triple.first, day=triple.second)
    return midnight(full_year(triple.first), month=triple.second, day=triple.third)


def _choose_order(triples: list[Triple], readings: dict[DateOrder, Ints]) -> DateOrder:
    """Choose by which order is possible, then by which makes a regular series. Refuse a close call."""
    flaws = {order: _flaws(dates) for order, dates in readings.items()}
    best, *others = sorted(flaws, key=lambda order: flaws[order])
    rivals = [
        order
        for order in others
        if flaws[order].impossible == flaws[best].impossible and not np.array_equal(readings[order], readings[best])
    ]
    if not rivals:
        return best
    if "dmy" in (best, *rivals) and _are_dotted(triples):
        return "dmy"  # no country writes the month first with dots

    unevenness = flaws[best].unevenness
    is_far_ahead = all(flaws[rival].unevenness >= WINNING_MARGIN * unevenness for rival in rivals)
    if is_far_ahead and unevenness <= MOST_UNEVEN_WINNER:
        return best
    first_in_doubt = np.flatnonzero(readings[best] != readings[rivals[0]])[0]
    raise InputError(
        f"A date such as {triples[first_in_doubt].text} could have the day or the month first. "
        f"Say which: --dates dmy or --dates mdy."
    )


def _flaws(dates: Ints) -> Flaws:
    """Judge the dates that one order gives."""
    is_impossible = dates == NO_TIME
    days = np.unique(dates[~is_impossible]) // SECONDS_PER_DAY
    gaps = np.diff(days)
    unevenness = float(gaps.mean() / gaps.min()) if len(gaps) else 1.0
    return Flaws(int(is_impossible.sum()), unevenness)


def _are_dotted(triples: list[Triple]) -> bool:
    """Whether the dates are written like 01.02.2024, with dots and a full year."""
    ends_in_full_year = triples[0].third > LARGEST_SHORT_YEAR
    return ends_in_full_year and all("." in triple.text for triple in triples[:DOTTED_SAMPLE])
