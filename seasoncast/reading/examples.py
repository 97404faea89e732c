"""The embedded examples: the small series that are printed in the sources, and a simulated company."""

from dataclasses import replace
from typing import Literal, NamedTuple, overload

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.related import Related
from seasoncast.data.series import Series
from seasoncast.errors import InputError, unknown
from seasoncast.notes import Note, NoteKind
from seasoncast.reading import company, hotel
from seasoncast.reading.reader import read


class Example(NamedTuple):
    """A printed series, and where it is printed."""

    values: list[int]
    calendar: Calendar
    credit: str


# fmt: off
_IOWA = [
    523, 502, 439, 420, 387, 453, 630, 637, 576, 411, 455, 512,
    530, 507, 436, 407, 392, 531, 710, 658, 500, 414, 418, 520,
    535, 503, 464, 414, 383, 472, 676, 622, 652, 474, 422, 501,
]
# April 1994 is printed as 9,356. Only 8,356 gives the forecasts printed beside it.
_BANK = [
    6357, 6332, 6657, 6676, 6657, 6964, 7057, 6849, 6816, 7291, 7143, 8610,
    6954, 7206, 8020, 7618, 7727, 7988, 8051, 8373, 7747, 8016, 8589, 8997,
    7988, 8196, 8913, 8356, 8426, 8407, 8604, 9026, 7703, 9113,
]
_TASTY_COLA = [
    189, 229, 249, 289, 260, 431, 660, 777, 915, 613, 485, 277,
    244, 296, 319, 370, 313, 556, 831, 960, 1152, 759, 607, 371,
    298, 378, 373, 443, 374, 660, 1004, 1153, 1388, 904, 715, 441,
]
# fmt: on

EXAMPLES = {
    "iowa": Example(
        _IOWA,
        Calendar(period=12, unit="month", season="year", origin="1976-01-01"),
        "Residential electricity use in Iowa City, kWh (de Alba and Mendoza 2001, Table 1).",
    ),
    "bank-expenses": Example(
        _BANK,
        Calendar(period=12, unit="month", season="year", origin="1992-01-01"),
        "Expenses of the Mexican bank system, thousands of new pesos (de Alba and Mendoza 2001, Table 2).",
    ),
    "tasty-cola": Example(
        _TASTY_COLA,
        Calendar(period=12),
        "Monthly sales of Tasty Cola, hundreds of cases (Bowerman and O'Connell, Table 7.1).",
    ),
    "thirds": Example(
        [21, 30, 24, 18, 30, 27, 15, 33, 9],
        Calendar(period=3, unit="month", step=4, season="year", origin="2009-01-01"),
        "Three values a year (course note on seasonal series, example 1).",
    ),
    "ice-cream": Example(
        [6, 2, 7, 3, 12, 6],
        Calendar(period=2, unit="month", step=6, season="year", origin="2009-01-01"),
        "Ice-cream sales, summer and winter (course note on seasonal series, example 2).",
    ),
}


NAMES = (*EXAMPLES, company.NAME, hotel.NAME)


@overload
def example(name: Literal["company"], seen: int | None = None) -> Related: ...  # type: ignore[overload-overlap]


@overload
def example(name: Literal["hotel"], seen: None = None) -> CohortLog: ...  # type: ignore[overload-overlap]


@overload
def example(name: str = "iowa", seen: int | None = None) -> Series: ...


def example(name: str = "iowa", seen: int | None = None) -> Series | Related | CohortLog:
    """Return an embedded series.

    Parameters
    ----------
    name
        "iowa", "bank-expenses", "tasty-cola", "thirds" or "ice-cream"; or one of two that are simulated: "company", the
        daily revenue and budget of three regions and two products, and "hotel", bookings with two dates.
    seen
        Keep only this many periods of its last season. By default, all that are printed.

    Returns
    -------
    Series, Related or CohortLog
        With its source as its note.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.example("iowa", seen=6).describe()
    '30 months, 1976-01 to 1978-06: 2 finished years, and 6 of 12 months into 1978'
    """
    if name == company.NAME:
        panel = read(company.company_rows(), together=True, **company.company_reading())
        notes = (Note(NoteKind.SOURCE, company.CREDIT), *panel.notes)
        panel = replace(panel, template=replace(panel.template, notes=notes))
        return panel if seen is None else panel.cut(seen)
    if name == hotel.NAME:
        if seen is not None:
            raise InputError("The hotel's rows have two dates, so it has no periods to count. Leave out `seen`.")
        log = read(hotel.hotel_rows(), cohort=hotel.COHORT, **hotel.READING)
        return replace(log, notes=(Note(NoteKind.SOURCE, hotel.CREDIT), *log.notes))
    if name not in EXAMPLES:
        raise unknown("example", name, NAMES)
    printed = EXAMPLES[name]
    credit = Note(NoteKind.SOURCE, printed.credit)
    series = Series(np.array(printed.values, float), printed.calendar, name, notes=(credit,))
    return series if seen is None else series.cut(seen)
