"""The one table builder: a row for each total that was asked for, and one for each period to come.

Rows are made with every field that a summary, a page or a later step needs. Users get the documented ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.scenarios import BASE
from seasoncast.data.spans import OPEN_SEASON
from seasoncast.data.targets import Amount, Column
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask, Weights
from seasoncast.inference.quantiles import just_under, quantile_names, same_as
from seasoncast.models.exact.marginals import quantiles_of
from seasoncast.notes import Note, NoteKind, kind_of, spelt
from seasoncast.remedies import Option, Remedy, Spelling
from seasoncast.results.actuals import Actuals, target_for
from seasoncast.results.budgets import by_period
from seasoncast.results.question import Question
from seasoncast.results.row import Side, status_of

MEDIAN = "q0.5"
# The documented fields, in order. Those of a target, a panel or any other option are there only if they apply.
BEFORE_QUANTILES = ("unique_id", "season", "observed")
BEFORE_KEYS = ("chance", "model", "method", "status", "expected", "as_of", "level")
AFTER_KEYS = (
    *("span", "target", "gap", "needed", "average", "last_season", "change"),
    *("since", "then", "moved", "then_chance", "cautions", "form", "nothing_more"),
    *("plan", "plan_weight", "plan_bias", "known", "side", "variance", "margin", "margin_low", "margin_high"),
    *("reach", "reach_chance", "reach_early", "reach_date", "reach_late"),
    *("scenario", "difference", "difference_low", "difference_high"),
    *("cohort", "to_come"),
)
OF_A_TARGET = ("chance", "target", "gap", "needed", "average", "then_chance", "variance")
PERIOD_FIELDS_BEFORE = ("unique_id", "season", "period", "start", "end", "observed")
PERIOD_FIELDS_AFTER = ("expected", "target", "level", "reached")
# A series that has no forecast lacks these, and so may a whole table.
OF_A_FORECAST = (
    *("observed", "chance", "target", "gap", "needed", "average", "last_season", "change"),
    *("season", "model", "as_of", "span", "target_name", "last_day", "form", "nothing_more"),
)

# A budget of this many times both the forecast and the last total is probably in other units, or repeated in each row.
# Any target that is as many times too small may be in other units, or for a shorter time.
SUSPECT_RATIO = 3
# A number that is typed may be a stretch, but not by this much. The file may count thousands.
SUSPECT_RATIO_IF_TYPED = 100
# A budget has the wrong sign, it may be, if its negative is within this share of the forecast.
MIRRORED_WITHIN = 0.5
SMALL_TARGET = Note(
    NoteKind.TARGET_SUSPECT,
    "The target is far below the forecast. Check that it is in the units of the amounts.",
    Remedy("If it is for a shorter time, such as a quarter, choose that with {}.", Option("season")),
    fault="small",
)
HAS_GAP = Note(
    NoteKind.MISSING,
    "This total has periods with no value in a season that is over.",
    Remedy("Make it the season with {}, or use {}.", Option("season"), Option("missing", "zero")),
)
TOO_LARGE = Note(NoteKind.COMPUTATION_FAILED, "The values are too large to compute with. Rescale them.")

# Fields by name: each a value for every row, or one for all. The field `position` is a row's place among the series.
type Fields = dict[str, object]


class Figures(NamedTuple):
    """What the posterior says of some totals."""

    quantiles: Floats  # (row, level) at a question's worked levels
    chance: Floats  # (row,) NaN without a target
    nothing_more: Floats  # (row,) the chance that the total stays at its sum so far
    mean: Floats | None = None  # (row,) where rows add up

    @classmethod
    def of_sorted(cls, totals: Floats, levels: Floats, so_far: Floats, target: Floats) -> Self:
        """Return the figures of equally likely totals, (row, point), each row of which is sorted."""
        quantiles = sorted_quantiles(totals, levels)
        nothing_more = np.zeros(len(totals))
        low, high = same_as(so_far)
        (rows,) = np.nonzero((totals[:, 0] <= high) & (totals[:, -1] > low))
        nothing_more[rows] = ((totals[rows] > low[rows, None]) & (totals[rows] <= high[rows, None])).mean(axis=1)
        if np.isnan(target).all():
            return cls(quantiles, target, nothing_more)
        is_reached = totals > just_under(target, so_far)[:, None]
        return cls(quantiles, np.where(np.isnan(target), np.nan, is_reached.mean(axis=1)), nothing_more)

    @classmethod
    def against(cls, totals: Floats, levels: Floats, actuals: Actuals, rows: Ints | slice = slice(None)) -> Self:
        """Return :meth:`of_sorted` for some rows of ``actuals``. A cost meets its target by staying within it."""
        so_far = actuals.so_far[rows]
        target = actuals.own_target[rows]
        is_cost = actuals.is_cost[rows]
        just_over = target + 2 * (target - just_under(target, so_far))
        figures = cls.of_sorted(totals, levels, so_far, np.where(is_cost, just_over, target))
        return figures._replace(chance=np.where(is_cost, 1 - figures.chance, figures.chance))


def sorted_quantiles(points: Floats, levels: Floats) -> Floats:
    """Return the quantiles of equally likely points, (row, point), each row of which is sorted: (row, level)."""
    count = points.shape[1]
    return quantiles_of(points, np.full(count, 1 / count), levels)


def total_fields(
    actuals: Actuals,
    figures: Figures,
    question: Question,
    series: Series,
    cautions: Sequence[Sequence[str]],
    refusals: tuple[Note, ...] = (),
) -> Fields:
    """Return a row for each of ``actuals``. ``series`` has their calendar and date. A refused row gets no figures."""
    has_overflowed = np.isnan(figures.quantiles).any(axis=1)
    by_row = [refusals] * len(actuals.so_far)
    for row in np.flatnonzero(actuals.has_gap | has_overflowed).tolist():
        by_row[row] = (HAS_GAP,) if actuals.has_gap[row] else refusals or (TOO_LARGE,)
    is_ok = ~actuals.has_gap & ~has_overflowed & (not refusals)
    quantiles = np.where(is_ok[:, None], figures.quantiles, np.nan)
    by_name = dict(zip(quantile_names(question.worked_levels), quantiles.T, strict=True))
    median = by_name[MEDIAN]
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.where(actuals.last_total != 0, (median - actuals.last_total) / np.abs(actuals.last_total), np.nan)
    return {
        "season": actuals.span.label,
        "observed": actuals.so_far,
        **by_name,
        "chance": np.where(is_ok, figures.chance, np.nan),
        **({} if figures.mean is None else {"expected": np.where(is_ok, figures.mean, np.nan)}),
        "as_of": series.as_of,
        "span": actuals.span.text,
        "target": actuals.own_target,
        "gap": median - actuals.own_target,
        "needed": actuals.needed,
        "average": actuals.average,
        "last_season": actuals.last_total,
        "change": change,
        "nothing_more": np.where(is_ok, figures.nothing_more, np.nan),
        "cautions": _all_cautions(actuals, median, cautions),
        **(_side_fields(actuals, median) if actuals.has_sides else {}),
        # Not documented. Notes are held in tuples, as pandas would turn a column of them into plain text.
        "refusals": by_row,
        "is_open_season": actuals.span.name == OPEN_SEASON,
        "span_noun": actuals.span.noun,
        "period_noun": series.calendar.period_noun,
        "is_net": actuals.is_net,
        "seen": actuals.seen,
        "left": actuals.left,
        "last_label": actuals.last_label,
        "target_name": _name_of_target(actuals),
        "last_day": _last_day_of(series),
    }


def table_of(pieces: Sequence[Fields]) -> pd.DataFrame:
    """Return one table from several sets of fields. A field is an array in all that have it, or in none."""
    counts = [len(np.asarray(fields["observed"])) for fields in pieces]

    def column(name: str) -> object:
        pairs = [(fields.get(name), count) for fields, count in zip(pieces, counts, strict=True)]
        if any(isinstance(each, np.ndarray) for each, _ in pairs):
            return np.concatenate([np.full(count, np.nan) if each is None else each for each, count in pairs])
        return [*chain.from_iterable(each if isinstance(each, list) else [each] * count for each, count in pairs)]

    return pd.DataFrame(pieces[0] if len(pieces) == 1 else {name: column(name) for name in pieces[0]})


def _side_fields(actuals: Actuals, median: Floats) -> Fields:
    """Return whether each row is income, a cost or a profit, and its gap with the sign that makes more favourable."""
    side = np.select([actuals.is_cost, actuals.is_profit], [Side.COST.value, Side.PROFIT.value], Side.INCOME.value)
    gap = median - actuals.own_target
    return {"side": side.astype(object), "variance": np.where(actuals.is_cost, -gap, gap) + 0.0}


def _name_of_target(actuals: Actuals) -> str | None:
    """Return the target's name: None if there is no target, and empty if it is a number."""
    if actuals.aim is None:
        return None
    return "" if isinstance(actuals.aim, Amount) else actuals.aim.name


def _all_cautions(actuals: Actuals, median: Floats, given: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Return each row's cautions: those that are given, and then any about its target."""
    found = [tuple(each) for each in given]
    for row, note in actuals.cautions.items():
        found[row] += (note,)
    if isinstance(actuals.aim, Column | Amount) and actuals.span.name == OPEN_SEASON:
        ratio = SUSPECT_RATIO if isinstance(actuals.aim, Column) else SUSPECT_RATIO_IF_TYPED
        usual = np.fmax(np.abs(median), np.abs(actuals.last_total))
        for row in np.flatnonzero((np.abs(actuals.own_target) > ratio * usual) & (usual > 0)).tolist():
            text = "The target is far beyond the forecast. Check that it is in the units of the amounts"
            text += ", and that no figure is repeated from row to row." if isinstance(actuals.aim, Column) else "."
            found[row] += (Note(NoteKind.TARGET_SUSPECT, text, fault="size"),)
        least = np.fmin(np.abs(median), np.abs(actuals.last_total))
        is_small = (SUSPECT_RATIO * np.abs(actuals.own_target) < least) & (actuals.own_target != 0) & ~actuals.is_net
        for row in np.flatnonzero(is_small).tolist():
            found[row] += (SMALL_TARGET,)
    if isinstance(actuals.aim, Column):  # a profit may miss its budget and be a loss, so it is not queried
        is_mirrored = np.abs(actuals.own_target + median) < MIRRORED_WITHIN * np.abs(median)
        for row in np.flatnonzero(is_mirrored & ~actuals.is_net).tolist():
            text = "The target and the amounts have opposite signs. Check both."
            found[row] += (Note(NoteKind.TARGET_SUSPECT, text, fault="sign"),)
    return found


def _last_day_of(series: Series) -> np.datetime64:
    """Return the last day of the latest period of which anything has come in, or NaT without dates."""
    if not series.calendar.dated or series.latest_slot is None:
        return np.datetime64("NaT", "s")
    (after,) = series.calendar.spans(np.array([series.latest_slot])).after
    return np.datetime64(int(after) - 1, "D").astype("M8[s]")


class PeriodFigures(NamedTuple):
    """What the posterior says of what is still to come in each period."""

    slots: Ints  # (step,)
    quantiles: Floats  # (row, step, level)
    mean: Floats | None = None  # (row, step) where rows add up


def period_table(ledger: Ledger, weights: Weights, figures: PeriodFigures, question: Question) -> pd.DataFrame:
    """Return a row for each period that is still open in each weighted sum of a ledger's series."""
    slots = figures.slots
    after = int(slots[-1]) + 1
    stretch = ledger.stretch(int(slots[0]), after)
    columns = slots - slots[0]
    observed = weights @ stretch.amounts[:, columns]  # a sum's period has what its parts have reported of it

    fields = {"observed": observed}
    for place, name in enumerate(quantile_names(question.worked_levels)):
        fields[name] = observed + figures.quantiles[..., place]
    if figures.mean is not None:
        fields["expected"] = observed + figures.mean
    if ledger.budgets is not None and isinstance(target_for(ledger.template, question.target), Column):
        budgets, is_by_period = by_period(ledger, after)
        has_figure = abs(weights) @ np.isfinite(budgets[:, slots]).astype(float) > 0
        all_are_by_period = abs(weights) @ (~is_by_period[:, None]).astype(float) == 0
        fields["target"] = np.where(has_figure & all_are_by_period, weights @ np.nan_to_num(budgets[:, slots]), np.nan)

    row, step = np.nonzero(abs(weights) @ stretch.is_open[:, columns].astype(float))
    periods = pd.DataFrame(_dates_of(ledger.template, slots)).iloc[step].reset_index(drop=True)
    return periods.assign(position=row, **{name: values[row, step] for name, values in fields.items()})


def _dates_of(series: Series, slots: Ints) -> Fields:
    """Return the fields that place some periods: their seasons, their names and any dates."""
    calendar = series.calendar
    seasons, place = np.unique(slots // series.period, return_inverse=True)
    fields: Fields = {
        "season": np.array([calendar.season_label(season) for season in seasons.tolist()], object)[place],
        "period": series.labels(slots),
    }
    if not calendar.dated:
        return fields
    if calendar.unit == "minute":
        start = calendar.stamps(int(seasons[-1]) + 1).ravel()[slots].astype("M8[s]")
        return fields | {"start": start, "end": start + np.timedelta64(calendar.step, "m")}
    first, after = calendar.spans(slots)
    return fields | {"start": first.astype("M8[D]").astype("M8[s]"), "end": (after - 1).astype("M8[D]").astype("M8[s]")}


@dataclass(frozen=True, eq=False)
class Tables:
    """The answer to a question. In ``rows`` and ``periods``, the column ``position`` is a row's place in ``keys``."""

    question: Question
    rows: pd.DataFrame  # the open season's come first
    periods: pd.DataFrame | None = None
    keys: pd.DataFrame | None = None  # if they are to be shown
    notes: Sequence[str] = ()  # what there is to say about any of the series
    scenarios: pd.DataFrame | None = None  # the same rows under each scenario

    @classmethod
    def of_refusal(cls, question: Question, refusal: Note, **fields: object) -> Self:
        """Return the one row of a series that has no forecast."""
        return cls(
            question, pd.DataFrame({"refusals": [(refusal,)], "is_open_season": True, "cautions": [()]} | fields)
        )

    @classmethod
    def joined(cls, pieces: Sequence["Tables"]) -> Self:
        """Return several tables as one, ordered by span and then by position."""
        question = pieces[0].question
        quantiles = quantile_names(question.worked_levels)
        rows = pd.concat([piece.rows for piece in pieces], ignore_index=True)
        lacking = [name for name in (*OF_A_FORECAST, *quantiles) if name not in rows]
        rows = rows.reindex(columns=[*rows.columns, *lacking]).astype({"last_day": "M8[s]"})
        rows = rows.iloc[np.lexsort((rows["position"], rows.groupby("position").cumcount()))].reset_index(drop=True)

        periods = None
        if question.periods:
            none = cls.no_periods(question)
            periods = pd.concat([piece.periods for piece in pieces if piece.periods is not None] or [none])
            periods = periods.sort_values("position", kind="stable", ignore_index=True)
        notes = dict.fromkeys(note for piece in pieces for note in piece.notes)
        changed = [piece.scenarios for piece in pieces if piece.scenarios is not None]
        scenarios = pd.concat(changed, ignore_index=True) if changed else None
        if scenarios is not None:
            order = np.lexsort((scenarios["position"], scenarios.groupby("position").cumcount()))
            scenarios = scenarios.iloc[order].reset_index(drop=True)
        return cls(question, rows, periods, notes=list(notes), scenarios=scenarios)

    @staticmethod
    def no_periods(question: Question) -> pd.DataFrame:
        """Return a table of periods that has no rows."""
        columns = [*PERIOD_FIELDS_BEFORE, *quantile_names(question.worked_levels)]
        return pd.DataFrame(columns=columns).assign(position=np.zeros(0, int))

    def labelled(self, **by_position: pd.Index | Ints) -> Self:
        """Return the same tables with some fields set from each row's position, such as its ``unique_id``."""

        def with_labels(table: pd.DataFrame) -> pd.DataFrame:
            return table.assign(**{name: labels[table["position"]] for name, labels in by_position.items()})

        return self._with_each(with_labels)

    def without(self, is_left_out: Mask) -> Self:
        """Return the same tables without the rows of some positions."""
        return self._with_each(lambda table: table[~is_left_out[table["position"]]].reset_index(drop=True))

    def _with_each(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Self:
        tables = {name: getattr(self, name) for name in ("rows", "periods", "scenarios")}
        return replace(self, **{name: change(table) for name, table in tables.items() if table is not None})

    @property
    def all_rows(self) -> pd.DataFrame:
        """The rows of the base case, and then those of any scenarios."""
        if self.scenarios is None:
            return self.rows
        return pd.concat([self.rows.assign(scenario=BASE), self.scenarios], ignore_index=True)

    @property
    def open_season(self) -> pd.DataFrame:
        """A row for each series."""
        return self.rows[self.rows["is_open_season"]]

    @property
    def moved_by_scenarios(self) -> pd.DataFrame:
        """The open season's rows under each scenario: the first, and any other that the scenario moves."""
        rows = (
            self.rows.iloc[:0].reindex(columns=["position", "scenario"]) if self.scenarios is None else self.scenarios
        )
        if rows.empty:
            return rows
        is_moved = (rows[["difference_low", "difference_high"]] != 0).any(axis=1) | (rows["position"] == 0)
        return rows[rows["is_open_season"] & is_moved]

    @property
    def series_count(self) -> int:
        """How many series, or sums, have rows."""
        return int(self.rows["is_open_season"].sum())

    @property
    def has_target(self) -> bool:
        """Whether a target was asked for, or read with the data."""
        return self.question.target is not None or bool(self.rows["target_name"].notna().any())

    @property
    def refusals(self) -> list[Note]:
        """The reason that each series without a forecast has none."""
        return [refusal for own in self.open_season["refusals"] for refusal in own]

    @property
    def unconverged(self) -> int:
        """How many series have no forecast because NUTS did not converge."""
        return sum(refusal.kind is NoteKind.NOT_CONVERGED for refusal in self.refusals)

    @property
    def lacking_periods(self) -> list[Note]:
        """A note if some series have no forecast, since the table of periods does not show them."""
        failed = self.open_season.loc[self.open_season["refusals"].map(bool), "unique_id"].astype(str).tolist()
        return [refusal.prefixed(f"No periods for {wording.some_of(failed)}. ") for refusal in self.refusals[:1]]

    def totals_frame(self, spelling: Spelling = Spelling.KEYWORD) -> pd.DataFrame:
        """Return the documented table of totals."""
        unwanted = {*(() if self.has_target else OF_A_TARGET), *(() if self.question.also else ["span"])}
        rows = self.all_rows.drop(columns=list(unwanted), errors="ignore")
        rows = rows.assign(
            unique_id=rows.get("series_id", rows["unique_id"]),  # a cohort's row has a name of its own as well
            status=[str(spelt(status_of(own), spelling)) for own in rows["refusals"]],
            cautions=[" ".join([spelt(note, spelling) for note in own]) for own in rows["cautions"]],
        )
        return self._documented(rows, (*BEFORE_QUANTILES, *self.question.names, *BEFORE_KEYS), AFTER_KEYS)

    def periods_frame(self) -> pd.DataFrame:
        """Return the documented table of the periods to come."""
        assert self.periods is not None
        return self._documented(self.periods, (*PERIOD_FIELDS_BEFORE, *self.question.names, *PERIOD_FIELDS_AFTER), ())

    def _documented(self, rows: pd.DataFrame, before_keys: Sequence[str], after_keys: Sequence[str]) -> pd.DataFrame:
        """Return some columns with the keys among them. A key whose name is taken, such as "model", gets "_key"."""
        table = rows[[name for name in (*before_keys, *after_keys) if name in rows]].reset_index(drop=True)
        place = sum(name in rows for name in before_keys)
        keys = pd.DataFrame() if self.keys is None else self.keys
        for name, column in reversed(list(keys.items())):
            if name != "unique_id" or keys.shape[1] > 1:
                table.insert(place, f"{name}_key" if name in table else name, column.to_numpy()[rows["position"]])
        return table

    def with_usable_target(self) -> Self:
        """Return these tables, or refuse a target that no series can be set against."""
        rows = self.open_season
        if len(rows) and rows["target"].isna().all():
            for note in (note for own in rows["cautions"] for note in own if kind_of(note) is NoteKind.NO_TARGET):
                raise InputError(note)
        return self
