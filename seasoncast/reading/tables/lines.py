"""Name the rows of a table with dates across, each of which is a series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import SEPARATOR, groups_of
from seasoncast.hints import Mask
from seasoncast.reading.addresses import Region, named
from seasoncast.reading.spellings.amounts import is_amount, is_empty, may_be_amount
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.tables.columns import STOCK_HEADING, cells_where, is_mostly
from seasoncast.reading.tables.sections import find_sections
from seasoncast.reading.tables.table import SECTION, SectionTotal, single_spaced, text_of

# What the column of names is called if it has no heading.
NAME = "name"


class Lines(NamedTuple):
    """The rows that have amounts, and what tells them apart."""

    kept: Mask  # (row,)
    labels: pd.DataFrame  # of the rows that are kept
    naming: tuple[str, ...]  # those of its columns that are needed
    section_totals: tuple[SectionTotal, ...]
    regions: tuple[Region, ...]


def name_lines(labels: pd.DataFrame, amounts: pd.DataFrame, *, keeps_apart: bool) -> Lines:
    """``labels`` are the columns to the left of the ``amounts``. With ``keeps_apart``, no two rows share a name."""
    has_numbers = _has_any(amounts)
    regions = (Region("a heading, a footnote or a row of percentages", amounts.index[~has_numbers].to_numpy()),)
    labels = _as_one_if_indented(labels.loc[:, ~cells_where(labels, is_empty).all(axis=0)])
    if labels.shape[1] == 0:
        labels = pd.DataFrame({NAME: [named(row) for row in labels.index]}, labels.index)
        is_needed = keeps_apart and has_numbers.sum() > 1
        return Lines(has_numbers, labels[has_numbers], (NAME,) if is_needed else (), (), regions)

    worded = [name for name, column in labels.items() if not is_mostly(column[has_numbers], is_amount)]
    texts = [text_of(row) for row in labels[worded or labels.columns].to_numpy(object).tolist()]
    is_line_or_heading = has_numbers.copy()
    is_line_or_heading[~has_numbers] = cells_where(amounts[~has_numbers], is_empty).all(axis=1)
    sections = find_sections(np.where(is_line_or_heading, np.array(texts, object), "").tolist(), has_numbers)
    rows = labels.index.tolist()
    totals = tuple(SectionTotal(rows[total], rows[opening], texts[total]) for opening, total in sections.closed)

    paths = [path for path, has in zip(sections.paths, has_numbers, strict=True) if has]
    labels = labels[has_numbers].copy()
    outermost = [path[0] if path else "" for path in paths]
    outer = [SECTION] if len(set(outermost)) > 1 and SECTION not in labels else []
    if outer:
        labels.insert(0, SECTION, outermost)
    naming = _fewest_that_tell_apart(labels, outer, worded or list(labels.columns[len(outer) :]))
    if keeps_apart:
        labels[naming[-1]] = _told_apart(labels, naming, paths)
    return Lines(has_numbers, labels, tuple(naming), totals, regions)


def _has_any(amounts: pd.DataFrame) -> Mask:
    """Which rows have an amount. One with dates may head a table that was missed, so it is kept, and refused."""
    if all(dtype.kind in "iuf" for dtype in amounts.dtypes):
        return amounts.notna().any(axis=1).to_numpy()
    return cells_where(amounts, lambda cell: may_be_amount(cell) or is_plainly_dated(cell)).any(axis=1)


def _as_one_if_indented(labels: pd.DataFrame) -> pd.DataFrame:
    """Some packages indent a name by putting it in a later column. Such columns are one."""
    is_filled = ~cells_where(labels, is_empty)
    if labels.shape[1] > 1 and is_filled.sum(axis=1).max() == 1:
        names = labels.to_numpy(object)[np.arange(len(labels)), is_filled.argmax(axis=1)]
        labels = pd.DataFrame({labels.columns[0]: names}, labels.index)
    if labels.shape[1] == 1 and labels.columns[0].startswith(STOCK_HEADING + " "):
        return labels.set_axis([NAME], axis=1)
    return labels


def _fewest_that_tell_apart(labels: pd.DataFrame, outer: list[str], worded: list[str]) -> list[str]:
    """One column of words if any will do, the nearest first; else each that adds something. ``labels`` is filled in."""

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
    """The last key, with inner headings before the names that several rows have, and then a number after them."""
    names = labels[naming[-1]]
    is_shared = labels.duplicated(naming, keep=False).to_numpy()
    if not is_shared.any():
        return names
    in_full = [SEPARATOR.join([*path[1:], single_spaced(name)]) for path, name in zip(paths, names, strict=True)]
    names = names.astype(object).mask(is_shared, pd.Series(in_full, names.index))
    groups = pd.Series(groups_of(labels.assign(**{naming[-1]: names}), naming), names.index)
    earlier = groups.groupby(groups).cumcount()
    return names.mask(earlier > 0, names.astype(str) + " (" + (earlier + 1).astype(str) + ")")
