"""``seasoncast backtest``."""

from typing import Any

import click

from seasoncast import wording
from seasoncast.cli import arguments, printing
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.inference.choice import choose
from seasoncast.validation.backtest import backtest as replay

LEGEND = """
error: the median's mean miss, % of the total. pinball: the same for the whole range; lower is better.
cover80: % of totals inside the 80% range. Baselines have no range."""


@click.command()
@click.option(
    "--model", "models", multiple=True, metavar="NAME", help=f"{arguments.MODEL_HELP} Repeat it, or list several."
)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option("--seasons", type=int, default=5, metavar="N", help="How many past seasons to replay (default 5).")
@click.option("--format", "form", type=click.Choice(["table", "csv"]), default="table")
@arguments.flags(arguments.MODELLING, arguments.READING)
@click.argument("more", nargs=-1, metavar="")
def backtest(models: tuple[str, ...], more: tuple[str, ...], method: str, seasons: int, form: str, **given: Any) -> int:
    """Replay past seasons of FILE period by period, beside two baselines."""
    if given["file"] in arguments.MODEL_NAMES and models:  # "--model a b": b is a model, not FILE
        more, given["file"] = (given["file"], *more), None
    files = [each for each in more if each not in arguments.MODEL_NAMES]
    if len(files) > (given["file"] is None):
        raise InputError(f"{files[-1]!r} is not a model, and a file has been given. {arguments.MODEL_HELP}")
    given["file"] = files[0] if files else given["file"]
    names = [name for each in (*models, *more) if each not in files for name in each.split(",")] or ["auto"]
    priors, options = arguments.model_settings(given)
    series = arguments.only(arguments.load(given, whole=True), "backtest")
    chosen = [
        choose(name, series, {"priors": priors, **options}).model if priors or options else name for name in names
    ]
    click.echo(printing.how_read(series.notes), err=form == "csv")
    check = replay(series, chosen, method, seasons=seasons, seed=given["seed"])
    if form == "csv":
        click.echo(check.table.to_csv(index=False), nl=False)
    else:
        click.echo(f"\n{printing.table(check.table.round(2))}\n{LEGEND}")
    click.echo("\n" + wording.labelled([("Result", check.text.partition(": ")[2])]), err=form == "csv")
    return 0
