"""Frames and checks as text."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from seasoncast import wording
from seasoncast.validation.check import Check


def table(frame: pd.DataFrame, number: Any = wording.number) -> str:
    """Set out a frame, with text to the left and numbers to the right."""
    columns = []
    for name, values in frame.items():
        numeric = values.dtype.kind in "iuf"
        cells = [
            wording.plain(name),
            *(number(v) if numeric else "-" if pd.isna(v) else wording.plain(v) for v in values),
        ]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def how_read(notes: Sequence[str]) -> str:
    """What the reader made of the file."""
    return wording.labelled([("Read", " ".join(notes))])


def verdict(check: Check) -> str:
    """A check's verdict, to follow other text."""
    return "\n\n" + wording.labelled([("Check", check.text)])


def comparison(check: Check) -> str:
    """The total's quantiles both ways, every other variable's worst test, and the verdict."""
    tests = check.table
    is_total = tests["quantity"] == "total"
    variables = tests["quantity"][~is_total].str.replace(r"\[.*", "", regex=True)
    worst = tests["z"][~is_total].abs().fillna(99).groupby(variables, sort=False).idxmax()
    shown = pd.concat([tests[is_total & ~tests["statistic"].str.startswith("cdf")], tests.loc[worst]])
    shown = (
        shown.assign(z=shown["z"].round(1) + 0.0)
        .drop(columns="passed")
        .rename(columns={"mcse": "std. error", "z": "gap"})
    )
    heading = "Exact against NUTS: the total, then the largest gap (in standard errors) of each variable"
    return f"\n\n{heading}\n{table(shown)}{verdict(check)}"
