"""Flags that every command shares."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import click

from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.modelling import Modelling
from seasoncast.cli.source import Source
from seasoncast.inference.registry import AUTO, REGISTRY
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.reading.examples import NAMES as EXAMPLE_NAMES
from seasoncast.reading.options import CHOICES, ReadOptions

MODEL_NAMES = [AUTO, *REGISTRY, Hierarchical.name]
MODEL_HELP = f"One of {', '.join(MODEL_NAMES)}."
# Room for any seed that `seasoncast.fit` draws for itself.
MAX_SEED = 2**32

type Command = Callable[..., ExitStatus]

# After the first two, there is a flag for each field of ReadOptions but the target, which is `forecast`'s own.
READING = [
    click.argument("file", required=False),
    click.option("--example", "example_name", metavar="NAME", help=f"Without FILE, one of {', '.join(EXAMPLE_NAMES)}."),
    click.option("--time", metavar="COL", help="The column of dates or period numbers."),
    click.option("--value", metavar="COL", help="The column of amounts."),
    click.option("--by", multiple=True, metavar="COL", help="A column that tells several series apart. Repeat it."),
    click.option("--together", is_flag=True, default=None, help="Fit the series as parts of a whole, with their sums."),
    click.option("--season", type=click.Choice(CHOICES["season"]), help="What to total. For several, see --also."),
    click.option("--season-start", metavar="MONTH", help="The month that opens the year, such as 7 or July."),
    click.option("--period", type=int, metavar="N", help="The number of periods in a season."),
    click.option("--as-of", metavar="DATE", help="The last day that counts; later rows are left out."),
    click.option("--cumulative/--no-cumulative", default=None, help="Whether the amounts are running totals."),
    click.option("--every", type=click.Choice(CHOICES["every"]), help="Sum the rows into such periods."),
    click.option("--missing", type=click.Choice(CHOICES["missing"]), help="What a period with no value means."),
    click.option("--repeats", type=click.Choice(CHOICES["repeats"]), help="What to do with several rows for a period."),
    click.option("--dates", type=click.Choice(CHOICES["dates"]), help="The order in a date such as 01/02/2024."),
    click.option("--decimal", type=click.Choice(CHOICES["decimal"]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number, or several: 'Sales *'."),
    click.option("--cells", metavar="RANGE", help="The cells to read, with their headings, such as B7:N19."),
    click.option("--only", multiple=True, metavar="NAME", help="A series to read, by name. Repeat it, or use *."),
    click.option("--holidays", metavar="PLACE", help="Whose public holidays apply, such as US, or DE-BY for a region."),
    click.option("--events", metavar="FILE", help="Promotions and closures, with the columns event, start and end."),
    click.option("--driver", "drivers", multiple=True, metavar="COL", help="A column that is known in advance."),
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
    click.option("--seed", type=click.IntRange(0, MAX_SEED), default=0, metavar="N", help="Seed for NUTS (default 0)."),
]


def reading_flags(command: Command) -> Command:
    """Add the reading flags to a command, which gets them as ``source``."""

    @functools.wraps(command)
    def with_flags_gathered(**flags: Any) -> ExitStatus:  # noqa: ANN401 - click passes flags of every type by name
        reading = {field.name: flags.pop(field.name, None) for field in fields(ReadOptions) if field.name != "target"}
        if len(reading["by"]) == 1:  # one key names the series, and needs no column of its own
            (reading["by"],) = reading["by"]
        source = Source(
            file=flags.pop("file"),
            example_name=flags.pop("example_name"),
            reading={name: value for name, value in reading.items() if value not in (None, ())},
        )
        return command(source=source, **flags)

    return _with_flags(with_flags_gathered, READING)


def shared_flags(command: Command) -> Command:
    """Add the modelling flags too, which it gets as ``modelling``."""

    @functools.wraps(command)
    def with_flags_gathered(**flags: Any) -> ExitStatus:  # noqa: ANN401 - as above
        modelling = Modelling(priors=flags.pop("priors"), options=flags.pop("options"), seed=flags.pop("seed"))
        return command(modelling=modelling, **flags)

    return _with_flags(reading_flags(with_flags_gathered), MODELLING)


def _with_flags(command: Command, flags: Sequence[Callable[[Command], Command]]) -> Command:
    for add_flag in reversed(flags):  # the decorator that is applied last comes first in --help
        command = add_flag(command)
    return command
