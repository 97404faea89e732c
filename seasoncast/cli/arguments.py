"""Flags that several commands share."""

import ast
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from seasoncast.data import Series, example, read_panel
from seasoncast.data.examples import EXAMPLES
from seasoncast.data.reading.options import CHOICES, ReadOptions
from seasoncast.data.reading.panel import Panel
from seasoncast.errors import InputError
from seasoncast.inference.registry import REGISTRY

MODEL_NAMES = ["auto", *REGISTRY]
MODEL_HELP = f"One of {', '.join(MODEL_NAMES)}."

READING = [
    click.argument("file", required=False),
    click.option("--example", "example_name", metavar="NAME", help=f"Without FILE, one of {', '.join(EXAMPLES)}."),
    click.option("--time", metavar="COL", help="The column of dates or period numbers."),
    click.option("--value", metavar="COL", help="The column of amounts."),
    click.option("--by", metavar="COL", help="The column that tells several series apart."),
    click.option("--season", type=click.Choice(CHOICES["season"]), help="What to total."),
    click.option("--season-start", metavar="MONTH", help="The month that opens the year, such as 7 or July."),
    click.option("--period", type=int, metavar="N", help="The number of periods in a season."),
    click.option("--as-of", metavar="DATE", help="The last day that counts; periods that end later are left out."),
    click.option("--cumulative/--no-cumulative", default=None, help="Whether the amounts are running totals."),
    click.option("--every", type=click.Choice(CHOICES["every"]), help="Sum the rows into such periods."),
    click.option("--missing", type=click.Choice(CHOICES["missing"]), help="What a period with no value means."),
    click.option("--repeats", type=click.Choice(CHOICES["repeats"]), help="What to do with several rows for a period."),
    click.option("--dates", type=click.Choice(CHOICES["dates"]), help="The order in a date such as 01/02/2024."),
    click.option("--decimal", type=click.Choice(CHOICES["decimal"]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
]
MODELLING = [
    click.option(
        "--prior",
        "priors",
        multiple=True,
        metavar="NAME=SPEC",
        help="Such as 'total=5900 to 6400, 80% sure', 'share=about 45%' or 'sigma=Gamma(8, 2)'.",
    ),
    click.option(
        "--option", "options", multiple=True, metavar="NAME=VALUE", help="A model's option, such as degree=2."
    ),
    click.option("--seed", type=click.IntRange(0, 2**32), default=0, metavar="N", help="Seed for NUTS (default 0)."),
]


def flags(*groups: list[Callable]) -> Callable:
    """Add groups of flags to a command."""

    def add(command: Callable) -> Callable:
        for flag in reversed([flag for group in groups for flag in group]):
            command = flag(command)
        return command

    return add


def reading_options(given: dict[str, Any]) -> dict[str, Any]:
    """The reading flags that were given, as keywords of ``read``."""
    return {each.name: given[each.name] for each in fields(ReadOptions) if given.get(each.name) is not None}


def load(given: dict[str, Any], whole: bool = False) -> Panel | Series:
    """Read FILE or, without one, an embedded example: Iowa is cut after June unless ``whole``."""
    options = reading_options(given)
    if given["file"] is not None:
        if given["example_name"]:
            raise InputError("Give a FILE or --example, not both.")
        return read_panel(given["file"], **options)
    if options:
        raise InputError(f"--{next(iter(options)).replace('_', '-')} says how to read a file, but no FILE was given.")
    name = given["example_name"] or "iowa"
    series = example(name, 6 if name == "iowa" and not whole else None)
    click.echo(f"No file given: using the embedded example '{name}'.", err=True)
    return series


def only(data: Panel | Series, what: str) -> Series:
    """The one series that was read."""
    if isinstance(data, Series):
        return data
    if len(data) != 1:
        raise InputError(f"{what} takes one series, and the file holds {len(data):,}. Save one of them on its own.")
    return data.series(0)


def _pairs(texts: tuple[str, ...], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not value or not name.isidentifier() or name in pairs:
            raise InputError(f"Write {flag} as NAME=VALUE, once for each name, not {text!r}.")
        pairs[name] = value
    return pairs


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(text.lower(), text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def model_settings(given: dict[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """The priors and the options from ``--prior`` and ``--option``."""
    options = {name: _literal(text) for name, text in _pairs(given["options"], "--option").items()}
    return _pairs(given["priors"], "--prior"), options
