"""Name the rows of a table with dates across, which may stand in sections: a heading, its lines, and their total."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import SEPARATOR, groups_of
from seasoncast.hints import Mask
from seasoncast.reading.addresses import named
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.spellings.words import PROFIT, TOTAL_OF
from seasoncast.reading.tables.columns import STOCK_HEADING, cells_where, is_mostly
from seasoncast.reading.tables.table import SECTION, SectionTotal, single_spaced, text_of

# What the column of names is called if it has no heading.
NAME = "name"
# "Less Operating Expenses" is closed by "Total Operating Expenses".
LEAD_IN = re.compile(r"^(?:less|plus)\b", re.IGNORECASE)
NOT_A_WORD = re.compile(r"\W+")


class Lines(NamedTuple):
    """The rows that have amounts, and what tells them apart."""

    labels: pd.DataFrame
    naming: tuple[str, ...]  # those of its columns that are needed
    section_totals: tuple[SectionTotal, ...] = ()


def name_lines(labels: pd.DataFrame, amounts: pd.DataFrame, is_line: Mask, *, keeps_apart: bool) -> Lines:
    """Return the lines' ``labels``, with a key for any sections. With ``keeps_apart``, no two lines share a name."""
    labels = _as_one_if_indented(labels.loc[:, ~cells_where(labels, is_empty).all(axis=0)])
    rows = labels.index.tolist()
    if labels.shape[1] == 0:
        by_number = pd.DataFrame({NAME: list(map(named, rows))}, labels.index)
        return Lines(by_number[is_line], (NAME,) if keeps_apart and is_line.sum() > 1 else ())

    worded = [name for name, column in labels.items() if not is_mostly(column[is_line], is_amount)]
    texts = np.array([text_of(row) for row in labels[worded or labels.columns].to_numpy(object).tolist()], object)
    # A heading has nothing beside it.
    texts[~is_line] = np.where(cells_where(amounts[~is_line], is_empty).all(axis=1), texts[~is_line], "")
    closed = _closed_sections(texts.tolist(), is_line)
    totals = tuple(SectionTotal(rows[total], rows[opening], texts[total]) for total, opening in closed.items())
    paths = list(compress(_headings_over(texts.tolist(), is_line, closed), is_line))

    labels = labels[is_line].copy()
    outermost = [path[0] if path else "" for path in paths]
    outer = [SECTION] if len(set(outermost)) > 1 and SECTION not in labels else []
    if outer:
        labels.insert(0, SECTION, outermost)
    naming = _fewest_that_tell_apart(labels, outer, worded or list(labels.columns[len(outer) :]))
    if keeps_apart:
        labels[naming[-1]] = _told_apart(labels, naming, paths)
    return Lines(labels, tuple(naming), totals)


def _as_one_if_indented(labels: pd.DataFrame) -> pd.DataFrame:
    """Return the labels as one column, if their columns only indent the names, as in some packages."""
    is_filled = ~cells_where(labels, is_empty)
    if labels.shape[1] > 1 and is_filled.sum(axis=1).max() == 1:
        names = labels.to_numpy(object)[np.arange(len(labels)), is_filled.argmax(axis=1)]
        labels = pd.DataFrame({labels.columns[0]: names}, labels.index)
    if labels.shape[1] == 1 and labels.columns[0].startswith(STOCK_HEADING + " "):
        return labels.set_axis([NAME], axis=1)
    return labels


def _fewest_that_tell_apart(labels: pd.DataFrame, outer: list[str], worded: list[str]) -> list[str]:
    """Return the nearest column of words that tells rows apart, or else each that helps. ``labels`` is filled in."""

    def count(columns: list[str]) -> int:
        return int(groups_of(labels, columns).max(initial=0)) + 1

    for name in reversed(worded):
        is_named = ~cells_where(labels[name], is_empty)
        if count([*outer, name]) == len(labels) and (is_named.all() or len(worded) == 1):
            return [*outer, name]
    for name in worded[:-1]:  # a merged cell has its text in its first row
        labels[name] = labels[name].mask(cells_where(labels[name], is_empty)).ffill().fillna("")
    naming = list(outer)
    for name in worded:
        if count([*naming, name]) > count(naming):
            naming.append(name)
    return naming if len(naming) > len(outer) else [*outer, worded[-1]]


def _told_apart(labels: pd.DataFrame, naming: list[str], paths: list[list[str]]) -> pd.Series:
    """Return the last key, with inner headings before any name that several rows have, and then a number after."""
    names = labels[naming[-1]]
    is_shared = labels.duplicated(naming, keep=False).to_numpy()
    if not is_shared.any():
        return names
    in_full = [SEPARATOR.join([*path[1:], single_spaced(name)]) for path, name in zip(paths, names, strict=True)]
    names = names.astype(object).mask(is_shared, pd.Series(in_full, names.index))
    groups = pd.Series(groups_of(labels.assign(**{naming[-1]: names}), naming), names.index)
    earlier = groups.groupby(groups).cumcount()
    return names.mask(earlier > 0, names.astype(str) + " (" + (earlier + 1).astype(str) + ")")


def _headings_over(names: list[str], has_amounts: Mask, closed: dict[int, int]) -> list[list[str]]:
    """Return the headings over each row, outermost first. One reaches to its total or else to the next heading."""
    paths: list[list[str]] = [[] for _ in names]
    for total in sorted(closed, key=closed.__getitem__):
        for row in range(closed[total], total + 1):
            paths[row].append(names[closed[total]])

    openings = set(closed.values())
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
    return paths


def _closed_sections(names: list[str], has_amounts: Mask) -> dict[int, int]:
    """Return, by the position of each total, the latest row of its name or, if it has none, the latest heading."""
    # A subject is what a heading and its total have in common.
    subjects = [NOT_A_WORD.sub(" ", LEAD_IN.sub("", TOTAL_OF.sub("", name))).strip().casefold() for name in names]
    is_total = [bool(has and TOTAL_OF.search(name)) for name, has in zip(names, has_amounts, strict=True)]
    # A lone "Total" at the foot is of all the sections, and not of the last.
    unnamed_close = sum(total and not subject for total, subject in zip(is_total, subjects, strict=True)) > 1

    closed = {}
    latest: dict[str, int] = {}
    for row, subject in enumerate(subjects):
        if is_total[row]:
            opening = latest.pop(subject, None)
            if opening is not None and has_amounts[opening + 1 : row].any():
                closed[row] = opening
        elif subject and not has_amounts[row]:
            latest |= dict.fromkeys([subject, ""] if unnamed_close else [subject], row)
        elif subject and (subject not in latest or has_amounts[latest[subject]]):  # a line may share its heading's name
            latest[subject] = row
    return closed
