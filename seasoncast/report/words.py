"""What the page says of one total, in plain words and rounded figures."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from seasoncast import wording
from seasoncast.notes import NoteKind, kind_of
from seasoncast.results import sentences
from seasoncast.results.position import Position
from seasoncast.results.rounding import Rounded

SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
FLAG = re.compile(r"(?<!\S)--[a-z]")


class Words(NamedTuple):
    """The figures of the opening sentences, and the sentences that follow them."""

    subject: str  # "The total for 2026"
    has_forecast: bool  # if not, a caution says why
    low: str
    median: str
    high: str
    target: str  # empty without one, as are the next two
    chance: str
    gap: str
    details: list[str]
    cautions: list[str]


def writer_for(position: Position, unit: str) -> Rounded:
    """One that suits a total's range."""
    return Rounded(unit).for_range(position.low, position.median, position.high)


def words_of(position: Position, unit: str, said: Sequence[str] = ()) -> Words:
    """Any cautions that have been ``said`` already are left out."""
    writer = writer_for(position, unit)
    has_target = position.has_target
    details = [
        _so_far(position, writer),
        sentences.pace(position, writer),
        sentences.against_last(position, writer),
    ]
    return Words(
        subject=f"The total for {sentences.season_name(position, position.season, writer)}",
        has_forecast=position.has_forecast,
        low=writer.estimate(position.low),
        median=writer.estimate(position.median),
        high=writer.estimate(position.high),
        target=sentences.target_words(position, writer) if has_target else "",
        chance=wording.chance(position.chance) if has_target else "",
        gap=sentences.gap(position, writer) if has_target else "",
        details=[sentence for sentence in details if sentence],
        cautions=[without_flags(caution) for caution in position.cautions if is_for_the_reader(caution, said)],
    )


def _so_far(position: Position, writer: Rounded) -> str:
    if not position.seen > 0:
        return f"The {position.span_noun} has yet to begin." if position.seen == 0 else ""
    length = wording.count(round(position.seen + position.left), position.period_noun)
    return f"The total so far is {writer.fact(position.so_far)}, after {round(position.seen, 1):g} of {length}."


def is_for_the_reader(caution: str, said: Sequence[str]) -> bool:
    """That some days stand out is only advice on flags."""
    return caution not in said and kind_of(caution) is not NoteKind.SPECIAL_DAYS


def without_flags(caution: str) -> str:
    """Leave out any advice on what to type. That is for whoever ran the forecast, and closes the page."""
    first, *rest = SENTENCE_END.split(wording.plain(caution))
    return " ".join([first, *(sentence for sentence in rest if not FLAG.search(sentence))])
