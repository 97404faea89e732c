"""Frames and checks as text."""

from typing import Any

import click
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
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


def how_read(series: Series) -> str:
    """What the reader made of the file."""
    return wording.labelled([("Read", " ".join(series.notes))])


def verdict(check: Check, err: bool = False) -> None:
    """Print a check's verdict."""
    click.echo("\n" + wording.labelled([("Check", check.text)]), err=err)


def comparison(check: Check, err: bool = False) -> None:
    """Print the total's quantiles both ways, the worst test of every other variable, and the verdict."""
    tests = check.table
    is_total = tests["quantity"] == "total"
    others = tests[~is_total]
    worst = (
        others["z"]
        .abs()
        .fillna(99)
        .groupby(others["quantity"].str.replace(r"\[.*", "", regex=True), sort=False)
        .idxmax()
    )
    shown = pd.concat([tests[is_total & ~tests["statistic"].str.startswith("cdf")], tests.loc[worst]])
    shown = (
        shown.assign(z=shown["z"].round(1) + 0.0)
        .drop(columns="passed")
        .rename(columns={"mcse": "std. error", "z": "gap"})
    )
    click.echo("\nExact against NUTS: the total, then the largest gap (in standard errors) of each variable", err=err)
    click.echo(table(shown), err=err)
    verdict(check, err)
