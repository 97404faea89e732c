"""Sections of rows, as a profit-and-loss statement has them: a heading, its lines, and perhaps their total."""

import re
from typing import NamedTuple

from seasoncast.hints import Mask
from seasoncast.reading.spellings.accounts import PROFIT

TOTAL_OF = re.compile(
    r"\b(?:sub-?)?(?:totals?|totale|totaal|summe|somme|gesamt)\b(?: for| of| des| de)?", re.IGNORECASE
)
# "Less Operating Expenses" is closed by "Total Operating Expenses".
LEAD_IN = re.compile(r"^(?:less|plus)\b", re.IGNORECASE)
NOT_A_WORD = re.compile(r"\W+")


class Closed(NamedTuple):
    """A total, and the row that it names. Both are positions."""

    opening: int
    total: int


class Sections(NamedTuple):
    """What stands over each row, and the totals."""

    paths: list[list[str]]  # the headings over each row, outermost first
    closed: list[Closed]


def find_sections(names: list[str], has_amounts: Mask) -> Sections:
    """A row with a name and no amounts is a heading. It reaches to its total or, with none, to the next heading."""
    closed = _closed(names, has_amounts)
    paths: list[list[str]] = [[] for _ in names]
    for opening, total in sorted(closed):
        for row in range(opening, total + 1):
            paths[row].append(names[opening])

    openings = {each.opening for each in closed}
    heading = None
    for row, name in enumerate(names):
        is_outermost = not paths[row]
        if not has_amounts[row]:
            if row in openings:
                heading = None
            elif name and is_outermost:
                heading = name
        elif is_outermost and PROFIT.search(name):
            heading = None
        elif heading:
            paths[row].insert(0, heading)
    return Sections(paths, closed)


def _closed(names: list[str], has_amounts: Mask) -> list[Closed]:
    """Match each total with the latest row of its name. One that has no name closes the latest heading."""
    subjects = [_subject(name) for name in names]
    is_total = [bool(has and TOTAL_OF.search(name)) for name, has in zip(names, has_amounts, strict=True)]
    # A lone "Total" at the foot is of all the sections, and not of the last.
    unnamed_close = sum(total and not subject for total, subject in zip(is_total, subjects, strict=True)) > 1

    closed = []
    latest: dict[str, int] = {}
    for row, subject in enumerate(subjects):
        if is_total[row]:
            opening = latest.pop(subject, None)
            if opening is not None and has_amounts[opening + 1 : row].any():
                closed.append(Closed(opening, row))
        elif subject and not has_amounts[row]:
            latest |= dict.fromkeys([subject, ""] if unnamed_close else [subject], row)
        elif subject and (subject not in latest or has_amounts[latest[subject]]):  # a line may share its heading's name
            latest[subject] = row
    return closed


def _subject(name: str) -> str:
    """What a heading and its total have in common."""
    return NOT_A_WORD.sub(" ", LEAD_IN.sub("", TOTAL_OF.sub("", name))).strip().casefold()
