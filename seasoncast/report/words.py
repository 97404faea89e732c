"""What the page says of one total, in plain words and rounded figures."""

from collections.abc import Sequence
from typing import NamedTuple

from seasoncast import wording
from seasoncast.notes import NoteKind, as_note, kind_of
from seasoncast.results import sentences
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import Side, TotalRow


class Words(NamedTuple):
    """The figures of the opening sentences, and the sentences that follow them."""

    subject: str  # "The total for 2026"
    has_forecast: bool  # if not, a caution says why
    low: str
    median: str
    high: str
    target: str  # empty without one, as are `chance` and `gap`
    meeting: str  # "reaching"
    chance: str
    gap: str
    leads: list[str]  # what else was asked for
    details: list[str]
    cautions: list[str]  # notes, with their remedies


def writer_for(total: TotalRow, unit: str) -> Rounded:
    """One that suits a total's range."""
    return Rounded(unit).for_range(total.low, total.median, total.high)


def words_of(total: TotalRow, unit: str, said: Sequence[str] = ()) -> Words:
    """Any cautions that have been ``said`` already are left out."""
    writer = writer_for(total, unit)
    has_target = total.has_target
    details = [
        _so_far(total, writer),
        sentences.to_come(total, writer),
        sentences.how_taken(total),
        sentences.plan(total, writer),
        sentences.known(total, writer),
        sentences.pace(total, writer),
        sentences.against_last(total, writer),
    ]
    return Words(
        subject=f"The {_noun(total)} for {sentences.season_name(total, total.season, writer)}",
        has_forecast=total.has_forecast,
        low=writer.estimate(total.low),
        median=writer.estimate(total.median),
        high=writer.estimate(total.high),
        target=sentences.target_words(total, writer) if has_target else "",
        meeting=sentences.meeting(total),
        chance=wording.chance(total.chance) if has_target else "",
        gap=sentences.gap(total, writer) if has_target else "",
        leads=list(filter(None, (sentences.margin(total), sentences.reaching(total, writer)))),
        details=[sentence for sentence in details if sentence],
        cautions=[caution for caution in total.cautions if is_for_the_reader(caution, said)],
    )


def _noun(total: TotalRow) -> str:
    return "profit" if total.side == Side.PROFIT else "total"


def _so_far(total: TotalRow, writer: Rounded) -> str:
    if total.cohort:
        return f"The total so far is {writer.fact(total.so_far)}."
    if not total.seen > 0:
        return f"The {total.span_noun} has yet to begin." if total.seen == 0 else ""
    length = wording.count(round(total.seen + total.left), total.period_noun)
    return f"The {_noun(total)} so far is {writer.fact(total.so_far)}, after {round(total.seen, 1):g} of {length}."


def is_for_the_reader(caution: str, said: Sequence[str]) -> bool:
    """Return whether a caution is new, and worth showing. That some days stand out is only advice on options."""
    return caution not in said and kind_of(caution) is not NoteKind.SPECIAL_DAYS


def finding_of(note: str) -> str:
    """Return a note without its remedy, since the page's reader does not run the forecast."""
    return wording.plain(as_note(note).finding)
