"""A forecast, sorted into what a page opens with, what it lists, and its small print."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from seasoncast.data.caption import Caption
from seasoncast.notes import Note, NoteKind, kind_of, spelt
from seasoncast.remedies import Command, Option, Remedy, Spelling
from seasoncast.report import overview
from seasoncast.results import summary
from seasoncast.results.bridge import bridge_of
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar, Predictive, cautions_of_reading
from seasoncast.results.question import Question
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import TotalRow, rows_of
from seasoncast.results.summary import Line
from seasoncast.results.table import Tables

TOGETHER = Option("together", True)
SUM_ALONE = Note(
    NoteKind.NOT_POOLED,
    "Each series is forecast apart, and the whole is their sum, forecast as one more series.",
    Remedy("With {} they learn from each other, and each group gets a row.", TOGETHER),
)
NO_SUM = Note(
    NoteKind.NOT_POOLED,
    "Each series is forecast apart.",
    Remedy("With {} they learn from each other, and the page opens with their sum.", TOGETHER),
)
SUM_AS_GUIDE = Note(
    NoteKind.MODEL_CHOSEN,
    "The record, and any picture of what makes up the forecast, are of the whole's history, forecast by structural.",
    Remedy("{} replays the series together, at every level.", Command("backtest")),
)

# One series' totals. That of the open season is first.
type Totals = list[TotalRow]


@dataclass(frozen=True)
class Material:
    """A page has a lead, or parts, or both."""

    caption: Caption
    question: Question
    about: list[Line]  # the small print
    lead: OnOneCalendar | None  # the one series, or the whole
    totals: Totals  # the lead's
    parts: Sequence[Totals]
    fit_of: Callable[[int], OnOneCalendar | None]  # by a part's place among `parts`
    subtotals: frozenset[str] = frozenset()  # those of the parts that only add up others
    scenarios: Sequence[TotalRow] = ()  # the open season's rows that a scenario moves
    bridge: pd.DataFrame | None = None  # of a profit
    uninformed: Sequence[TotalRow] = ()  # the open season's rows without the user's known amounts and beliefs
    is_whole: bool = True  # or else the lead is one of the forecast's parts

    def captioned(self, title: object, unit: object) -> Self:
        """Return a copy with any title and unit in the place of the file's."""
        given = {name: str(text).strip() for name, text in {"title": title, "unit": unit}.items() if text is not None}
        return replace(self, caption=self.caption._replace(**given))

    def of_part(self, at: int, within: Sequence[int]) -> Self:
        """Return the material of a page that opens with one of the parts, and lists the rows at some positions."""
        totals = self.parts[at]
        inner = [place for place, own in enumerate(self.parts) if own[0].position in within]
        return replace(
            self,
            caption=self.caption._replace(title=str(overview.name_of(totals[0], Rounded()))),
            lead=self.fit_of(at),
            totals=totals,
            parts=[self.parts[place] for place in inner],
            fit_of=lambda place: self.fit_of(inner[place]),
            scenarios=[row for row in self.scenarios if row.position == totals[0].position],
            bridge=None,
            is_whole=False,
        )

    @classmethod
    def of(cls, forecast: Forecast, spelling: Spelling) -> Self:
        """Return a forecast's material, with any options in its small print spelt for its reader."""
        predictive = forecast.predictive
        tables = forecast.tables.with_usable_target()
        by_series = _by_series(tables.rows)
        caption = predictive.caption
        scenarios = rows_of(tables.moved_by_scenarios)
        if lead := predictive.lead:
            totals, *parts = by_series
            # No row of a pooled table has the reader's cautions, which are about them all.
            cautions = dict.fromkeys((*totals[0].cautions, *cautions_of_reading(lead.data)))
            totals[0] = totals[0]._replace(cautions=tuple(cautions))
            about = [
                *_read(lead.data.notes, spelling),
                Line("Data", lead.describe()),
                *summary.method_lines(predictive),
            ]
            about += [Line("Note", SUM_AS_GUIDE)] if parts and not lead.cohorts else []
            caption = caption if parts else caption._replace(title=caption.title or str(lead.names[0]))
            bridge = bridge_of(tables, predictive) if totals[0].side else None
            return cls(
                caption,
                tables.question,
                about,
                lead,
                totals,
                parts,
                lambda at: predictive.at_hand(parts[at][0].position),
                scenarios=scenarios,
                bridge=bridge,
            )

        whole, totals = _stand_in_whole(predictive, tables.question)
        about = _read([note for note in tables.notes if note not in predictive.notes], spelling)
        about += summary.method_lines(predictive) or [
            *_models_used(tables),
            Line("Note", SUM_ALONE if whole else NO_SUM),
        ]
        subtotals = set(map(str, predictive.names)) - set(whole.parts.ids) if whole and whole.parts else set()
        return cls(
            caption,
            tables.question,
            about,
            whole,
            totals,
            by_series,
            predictive.at_hand,
            frozenset(subtotals),
            scenarios,
        )


def _by_series(rows: pd.DataFrame) -> list[Totals]:
    """Return each series' totals, in the order of the series."""
    found: dict[int, Totals] = {}
    for total in rows_of(rows):
        found.setdefault(total.position, []).append(total)
    return list(found.values())


def _read(notes: Sequence[str], spelling: Spelling) -> list[Line]:
    """Return a line on how the data was read, if there is anything to say."""
    return [Line("Read", " ".join(spelt(note, spelling) for note in notes))] if notes else []


def _models_used(tables: Tables) -> list[Line]:
    """Return a line for each model and method that made a forecast."""
    rows = tables.rows[~tables.rows["refusals"].map(bool)].reindex(columns=["model", "method"]).dropna()
    return [Line("Model", f"{model}, {method}") for model, method in rows.drop_duplicates().itertuples(index=False)]


def _stand_in_whole(predictive: Predictive, question: Question) -> tuple[OnOneCalendar | None, Totals]:
    """Return the forecast of the sum of series that were fitted apart, with its totals, if there is one."""
    found = predictive.stand_in_whole(question)
    if found is None:
        return None, []
    whole, tables = found
    season, *others = rows_of(tables.rows)
    # No row of the table shows the budget of a part that is only planned.
    planned = [note for note in whole.parts.notes if kind_of(note) is NoteKind.ONLY_PLANNED] if whole.parts else []
    return whole, [season._replace(cautions=(*season.cautions, *planned), position=-1), *others]
