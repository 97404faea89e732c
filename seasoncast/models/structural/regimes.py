"""The table of regimes: the structural model's prior on kinds of series.

A row is one regime. The columns are the components' settings, the anomalies' chances and sizes, and:

- ``weight``: the regime's prior probability;
- ``growth``: its mean change in a season, as a fraction;
- ``shift``: that of its logarithm;
- ``shape``: that of the inverse-gamma prior on sigma², where less gives heavier tails;
- for daily rows, ``day_noise`` and ``day_noise_count``: see ``hint_of`` in ``prior.py``.
"""

import csv
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.structural.anomalies import KINDS
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.components import COMPONENTS

LEARNT_FILE = Path(__file__).with_name("regimes.csv")

ANOMALY_COLUMNS = tuple(column for kind in KINDS for column in (kind.chance_column, kind.size_column))
# The columns that every table has. A later component is not listed: tables that users have kept must stay valid.
REQUIRED_COLUMNS = (
    *("weight", "weekday", "weekday_shape", "weekday_span", "noise", "level", "growth_sd", "surge", "surge_span"),
    *("cycle", "cycle_span", "season", "smooth", "smooth_span", "rough", "memory", "shift", "growth", "shape"),
    *ANOMALY_COLUMNS,
)
DAY_NOISE_COLUMNS = ("day_noise", "day_noise_count")
SAME_IN_EVERY_ROW = ("shape", "day_noise_count", *ANOMALY_COLUMNS)

# The prior probability of the regimes in which holidays matter greatly to weekly rows, and their size there.
GREAT_HOLIDAYS_WEIGHT = 0.02
GREAT_HOLIDAY = 0.12


@cache
def _from_file(calendar: CalendarClass) -> dict[str, Floats | None]:
    """None for a column that is blank, which leaves its component out."""
    with LEARNT_FILE.open() as file:
        rows = [row for row in csv.DictReader(file) if row["calendar"] == calendar]
    names = [name for name in rows[0] if name != "calendar"]
    return {name: np.array([row[name] for row in rows], float) if rows[0][name] else None for name in names}


def learnt(calendar: CalendarClass) -> dict[str, Floats]:
    """The regimes that ``training/learn_regimes.py`` learnt. A setting that it has not learnt yet is typical."""
    in_file = _from_file(calendar)
    table = {name: column for name, column in in_file.items() if column is not None}
    for component in COMPONENTS:
        for name, typical in component.settings.items():
            if name not in in_file:
                table.setdefault(name, np.full(len(table["weight"]), typical))
    return table


def with_great_holidays(table: dict[str, Floats]) -> dict[str, Floats]:
    """Each regime twice. Holidays barely show in most weekly rows, and in a few they halve or double a week."""
    doubled = {name: np.tile(column, 2) for name, column in table.items()}
    doubled["weight"] = np.outer([1 - GREAT_HOLIDAYS_WEIGHT, GREAT_HOLIDAYS_WEIGHT], table["weight"]).ravel()
    doubled["holiday"] = np.r_[table["holiday"], np.full(len(table["weight"]), GREAT_HOLIDAY)]
    return doubled


def checked(given: Mapping[str, ArrayLike]) -> dict[str, list[float]]:
    """A user's table of regimes, as plain lists that can be compared and saved."""
    names = list(REQUIRED_COLUMNS)
    try:
        # Any other component is in if the table has one of its settings, and then needs them all.
        for settings in (*(component.settings for component in COMPONENTS), DAY_NOISE_COLUMNS):
            others = [name for name in settings if name not in names]
            if others and any(_has_column(given, name) for name in others):
                names += others
        columns = np.array([np.asarray(given[name], float) for name in names]).reshape(len(names), -1)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f"regimes must be a table of numbers with the columns {', '.join(names)}.") from None
    for name, values in zip(names, columns, strict=True):
        _check_column(name, values)
    return dict(zip(names, columns.tolist(), strict=True))


def _has_column(given: Mapping[str, ArrayLike], name: str) -> bool:
    """Ask by looking it up, which a dict, a DataFrame and a structured array all understand."""
    try:
        given[name]
    except (KeyError, ValueError):
        return False
    return True


def _check_column(name: str, values: Floats) -> None:
    usable = len(values) > 0 and np.isfinite(values).all() and (name == "growth" or values.min() > 0)
    if name in SAME_IN_EVERY_ROW and not (usable and np.ptp(values) == 0):
        raise InputError(f"The regimes' {name} must be positive, and the same in every row.")
    if not usable:
        raise InputError(f"The regimes' {name} must be positive.")
