"""All that a page says, as text and pictures.

This module imports matplotlib, so import it only where it is needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.data.caption import Caption
from seasoncast.data.hierarchy import ALL
from seasoncast.notes import as_note, spelt
from seasoncast.reading.spellings.units import is_money
from seasoncast.remedies import Spelling
from seasoncast.report import bars, overview, periods, pictures
from seasoncast.report.bars import Bars
from seasoncast.report.cases import cases_table
from seasoncast.report.material import Material
from seasoncast.report.periods import PeriodTable
from seasoncast.report.pictures import EmbeddedFigure
from seasoncast.report.record import ShownRecord, shown_record
from seasoncast.report.tables import MOST_ROWS, TotalsTable, other_totals_table, parts_table
from seasoncast.report.words import Words, is_for_the_reader, words_of, writer_for
from seasoncast.results import sentences, summary
from seasoncast.results.cohorts.views import views_of
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import ADVERSE, FAVOURABLE, Side, TotalRow
from seasoncast.results.summary import Line
from seasoncast.validation.replays import replays_of

# The page repeats this many of the parts' cautions where they will be seen.
MOST_CAUTIONS = 12
EVEN_CHANCE = 0.5
# After more rows than this, few readers would reach the charts.
LONG_TABLE = 40
# Headings of amounts that would tell a reader nothing.
SAYING_NOTHING = ("actual", "actuals", "amount", "value")


class Chart(NamedTuple):
    """Bars under a heading and a sentence."""

    heading: str
    text: str
    bars: Bars | None


class Opening(NamedTuple):
    """The answer for the one series, or for the whole."""

    words: Words
    fan: EmbeddedFigure
    other_totals: TotalsTable | None
    of_cohorts: list[tuple[str, EmbeddedFigure]]  # each with its description


class Background(NamedTuple):
    """What lies behind that answer. It takes further fits."""

    effects: list[str]
    period_noun: str
    periods_picture: EmbeddedFigure
    periods: PeriodTable
    components: EmbeddedFigure | None
    revisions: EmbeddedFigure | None
    record: ShownRecord | None
    why_no_record: str
    has_guide: bool  # whether the replays are of a simpler model
    is_of_cohorts: bool


@dataclass(frozen=True)
class PageContents:
    """The answer and its parts, as ``sections.html`` sets them out."""

    title: str
    subtitle: str
    opening: Opening | None
    scenarios: PeriodTable | None
    tally: str  # leads a page that has no opening
    table: TotalsTable | None
    is_long: bool  # whether the charts of the parts come before their table
    has_sides: bool  # whether it is a profit and loss, or one side of one
    is_profit: bool
    has_cohorts: bool
    unlisted: int
    gaps: Chart | None
    moves: Chart | None
    cautions: list[tuple[str, str]]  # some parts' names, and what is said of them
    more_cautions: int
    about: list[Line]


def contents_of(material: Material, spelling: Spelling, opens_in_place: bool = True) -> PageContents:
    """Return the answer and its parts. Those open in place, unless each is to have a page of its own."""
    unit = material.caption.unit
    lead = material.lead
    parts = [totals[0] for totals in material.parts]
    first = material.totals[0] if lead else overview.usual_season(parts)
    # Only the finest level is compared, since a sum would count its parts again.
    finest = [part for part in parts if part.level == parts[-1].level and (part.season == first.season or part.cohort)]
    finest = [part._replace(name=overview.name_of(part, Rounded())) for part in finest if part.cohort != ALL]
    finest = [] if lead and first.cohort and len(finest) == 1 else finest  # it would only repeat the lead
    finest = [part for part in finest if str(part.name) not in material.subtotals]
    noun = "cohorts" if first.cohort else "series"
    said = first.cautions if lead else ()

    by_caution: dict[str, list[str]] = {}
    for part in (part for part in parts if part.level == parts[-1].level):
        for caution in (caution for caution in part.cautions if is_for_the_reader(caution, said)):
            by_caution.setdefault(caution, []).append(wording.plain(part.name))
    cautions = [(wording.some_of(names, str), caution) for caution, names in by_caution.items()][:MOST_CAUTIONS]
    faults = [(wording.plain(part.name), part.status) for part in parts if not part.has_forecast][:MOST_CAUTIONS]
    # What to type is for whoever ran the forecast, and closes the page.
    in_full = [*map(as_note, said), *(as_note(text).prefixed(f"{names}: ") for names, text in (*cautions, *faults))]
    advice = [Line("Advice", note) for note in in_full if note.remedy]

    return PageContents(
        title=wording.plain(material.caption.title) or f"Forecasts for {len(finest or parts):,} {noun}",
        subtitle=_subtitle(material.caption, first),
        opening=_opening(lead, material) if lead else None,
        scenarios=cases_table(material),
        tally=_tally(parts, finest, noun),
        table=parts_table(material, first, said, opens_in_place) if parts else None,
        is_long=len(parts) > LONG_TABLE,
        has_sides=bool(first.side),
        is_profit=first.side == Side.PROFIT,
        has_cohorts=bool(first.cohort),
        unlisted=max(len(parts) - MOST_ROWS, 0),
        gaps=_gaps(finest, unit) if material.bridge is None else _bridge(material.bridge, first, unit),
        moves=_moves(first if lead else None, finest, unit),
        cautions=cautions,
        more_cautions=max(len(by_caution) - MOST_CAUTIONS, 0),
        about=[Line(label, wording.plain(spelt(text, spelling))) for label, text in (*material.about, *advice)],
    )


def _subtitle(caption: Caption, first: TotalRow) -> str:
    measure = caption.measure if caption.measure.lower() not in (caption.title.lower(), *SAYING_NOTHING) else ""
    says_unit = caption.unit and caption.unit not in measure
    pieces = [
        measure[:1].upper() + measure[1:],
        f"{'In' if is_money(caption.unit) else 'Figures in'} {caption.unit}" if says_unit else "",
        f"Data to {sentences.period_name(first.as_of, Rounded())}" if first.as_of else "",
    ]
    return wording.plain(" · ".join(filter(None, pieces)))


def _opening(lead: OnOneCalendar, material: Material) -> Opening:
    """Return the answer for the one series, or for the whole."""
    unit = material.caption.unit
    total, *others = material.totals
    return Opening(
        words=words_of(total, unit),
        fan=pictures.fan(lead, total, writer_for(total, unit), overview.target_heading(material.totals)),
        other_totals=other_totals_table(others, unit) if others else None,
        of_cohorts=pictures.of_cohorts(views_of(lead.cohorts)) if lead.cohorts and material.is_whole else [],
    )


def background_of(material: Material) -> Background | None:
    """Return what lies behind the answer for the one series or the whole, if there is one."""
    lead = material.lead
    if lead is None:
        return None
    guide = lead.guide
    has_guide = guide is not lead
    heading = overview.target_heading(material.totals)
    ahead = periods.periods_of(lead, material.question)
    replays = replays_of(guide, with_revisions=not (material.parts or has_guide))

    return Background(
        effects=[line.text for line in summary.effect_lines(guide)],
        period_noun=material.totals[0].period_noun,
        periods_picture=pictures.periods(lead.series, ahead, heading),
        periods=periods.table_of(ahead, material.caption.unit, heading),
        components=None if lead.cohorts else pictures.components(guide),
        revisions=None if replays.revisions is None else pictures.revisions(replays.revisions),
        record=replays.record and shown_record(replays.record),
        why_no_record=replays.why_no_record,
        has_guide=has_guide,
        is_of_cohorts=lead.cohorts is not None,
    )


def _tally(parts: Sequence[TotalRow], finest: Sequence[TotalRow], noun: str) -> str:
    """One sentence about series that have no whole."""
    with_target = [part for part in finest if part.has_target]
    if with_target:
        likely = sum(part.chance >= EVEN_CHANCE for part in with_target)
        return (
            f"{likely:,} of {len(with_target):,} {noun} {'is' if likely == 1 else 'are'} likely to reach their target."
        )
    compared = [part for part in finest if not math.isnan(part.change)]
    if compared:
        higher = sum(part.change > 0 for part in compared)
        before = "year" if compared[0].cohort else compared[0].span_noun
        return f"{higher:,} of {len(compared):,} {noun} should end above last {before}'s total."
    return f"{sum(part.has_forecast for part in parts):,} of {len(parts):,} {noun} have a forecast."


def _bridge(table: pd.DataFrame, whole: TotalRow, unit: str) -> Chart:
    writer = writer_for(whole, unit)
    lines = table[table["verdict"] != ""]
    said = ["Each bar is what a line adds to the profit, or takes from it. Lower costs add to it."]
    for verdict, line in ((ADVERSE, lines.iloc[-1:]), (FAVOURABLE, lines.iloc[:1])):
        if (line["verdict"] == verdict).any():
            said.append(f"The most {verdict} is {wording.plain(line['line'].item())}.")
    heading = f"From {overview.target_heading([whole]).lower()} to forecast"
    return Chart(heading, " ".join(said), bars.bridge(table, writer))


def _gaps(finest: Sequence[TotalRow], unit: str) -> Chart | None:
    chart = bars.gaps(finest, unit)
    if chart is None:
        return None
    name = overview.target_heading(finest).lower()
    with_target = [part for part in finest if part.has_target]
    behind = sum(part.gap < 0 for part in with_target)
    text = f"{behind:,} of {len(with_target):,} {'is' if behind == 1 else 'are'} forecast to end below {name}."
    return Chart(f"Who is behind {name}, and by how much", f"{text} Each line is the 80% range.", chart)


def _moves(lead: TotalRow | None, finest: Sequence[TotalRow], unit: str) -> Chart | None:
    moved = [each for each in (*([lead] if lead else []), *finest) if not math.isnan(each.moved)]
    if not moved:
        return None
    writer = writer_for(moved[0], unit)
    texts = [
        sentences.move(lead, writer) if lead else "",
        sentences.movers(finest, lambda part: writer_for(part, unit)),
    ]
    return Chart(
        f"What has changed since {sentences.period_name(moved[0].since, writer)}",
        " ".join(filter(None, texts)),
        bars.moves(finest, unit),
    )
