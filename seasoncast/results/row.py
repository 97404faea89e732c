"""One row of a table of forecasts, as the values that sentences are made from."""

import math
from collections.abc import Mapping
from enum import StrEnum, auto
from typing import Any, NamedTuple, Self

import pandas as pd

from seasoncast.inference.quantiles import QUANTILE_NAME

# The fields whose names are not those of their columns.
COLUMNS = {"name": "unique_id", "so_far": "observed", "low": "q0.1", "median": "q0.5", "high": "q0.9"}
NAN = math.nan
# The status of a row that has a forecast.
OK = "ok"
# What a gap to a target is, in a profit and loss.
FAVOURABLE = "favourable"
ADVERSE = "adverse"


class Side(StrEnum):
    """What a row of a profit and loss is."""

    INCOME = auto()
    COST = auto()
    PROFIT = auto()


class TotalRow(NamedTuple):
    """One total of one series. ``docs/output.md`` explains the fields. A figure that it lacks is NaN."""

    name: object = ""
    level: str = ""
    season: str = ""
    span: str = "season"
    span_noun: str = "season"
    period_noun: str = "period"
    as_of: str = ""
    status: str = OK  # or the refusal
    cautions: tuple[str, ...] = ()
    form: str = ""

    so_far: float = NAN
    seen: float = NAN
    left: float = NAN
    low: float = NAN
    median: float = NAN
    high: float = NAN
    other_quantiles: tuple[tuple[str, float], ...] = ()  # by the names of their columns
    nothing_more: float = NAN

    target_name: str = ""  # empty for a number
    target: float = NAN
    chance: float = NAN
    gap: float = NAN
    needed: float = NAN
    average: float = NAN

    last_label: str = ""
    last_season: float = NAN
    change: float = NAN

    since: str = ""
    then: float = NAN
    moved: float = NAN
    then_chance: float = NAN

    plan: float = NAN
    plan_weight: float = NAN
    plan_bias: float = NAN
    known: float = NAN
    plan_name: str = ""
    plan_has_record: bool = False

    is_net: bool = False
    side: str = ""
    variance: float = NAN
    margin: float = NAN
    margin_low: float = NAN
    margin_high: float = NAN

    reach: float = NAN
    reach_chance: float = NAN
    reach_early: str = ""  # each of these three is empty if it falls after the season
    reach_date: str = ""
    reach_late: str = ""

    scenario: str = ""
    difference: float = NAN
    difference_low: float = NAN
    difference_high: float = NAN

    cohort: str = ""
    to_come: float = NAN

    position: int = -1  # among its forecast's names

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """Return the values of a table's row, which may have only the documented fields, or only some of those."""
        found: dict[str, Any] = {field: record.get(COLUMNS.get(field, field)) for field in cls._fields}
        others = [name for name in record if QUANTILE_NAME.fullmatch(str(name)) and name not in COLUMNS.values()]
        found["other_quantiles"] = tuple((name, record[name]) for name in others)
        if "refusals" in record:
            found["status"] = status_of(record["refusals"])
        if isinstance(found["cautions"], str):
            found["cautions"] = (found["cautions"],) if found["cautions"] else ()
        return cls(**{field: value for field, value in found.items() if isinstance(value, tuple) or not pd.isna(value)})

    @property
    def has_forecast(self) -> bool:
        """Whether it has figures. If not, the status says why."""
        return not math.isnan(self.median)

    @property
    def has_target(self) -> bool:
        """Whether it has a chance of reaching one."""
        return not math.isnan(self.chance)

    @property
    def is_cost(self) -> bool:
        """Whether it is a cost that is shown as a positive amount, so that less is better."""
        return self.side == Side.COST

    @property
    def is_outflow(self) -> bool:
        """Whether it is a cost that is shown as a negative amount, with a target to match."""
        return not self.side and not self.is_net and self.target < 0 and self.median < 0

    @property
    def is_adverse(self) -> bool:
        """Whether its forecast is on the wrong side of its target."""
        return self.gap > 0 if self.is_cost else self.gap < 0

    @property
    def pace_ahead(self) -> float:
        """What each period that is left brings, if the forecast comes true."""
        return (self.median - self.so_far) / self.left


def status_of(refusals: tuple[str, ...]) -> str:
    """Return the field ``status``: the reason that a row has no forecast, or "ok"."""
    return refusals[0] if refusals else OK


def rows_of(rows: pd.DataFrame) -> list[TotalRow]:
    """Return a table's rows as values."""
    return [TotalRow.of(record) for record in rows.to_dict("records")]
