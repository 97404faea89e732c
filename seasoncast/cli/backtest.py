"""``seasoncast backtest``."""

from dataclasses import replace
from typing import NamedTuple

import click

from seasoncast.cli import arguments, printing
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.modelling import Modelling
from seasoncast.cli.source import Source
from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.inference.arguments import METHODS
from seasoncast.inference.choice import as_hierarchical, choose, names_hierarchical
from seasoncast.inference.registry import AUTO
from seasoncast.models.structural.pooling.hierarchical import as_related
from seasoncast.validation.backtest import DEFAULT_SEASONS, AnyModel
from seasoncast.validation.backtest import backtest as replay

LEGEND = """\
error: the median's mean miss, % of the total. pinball: the same for the whole range; lower is better.
cover80: % of totals inside the 80% range. Baselines have no range."""


@click.command()
@click.option(
    "--model", "models", multiple=True, metavar="NAME", help=f"{arguments.MODEL_HELP} Repeat it, or list several."
)
@click.option("--method", type=click.Choice(METHODS), default="exact", help="How to fit (default exact).")
@click.option(
    "--seasons",
    type=int,
    default=DEFAULT_SEASONS,
    metavar="N",
    help=f"How many past seasons to replay (default {DEFAULT_SEASONS}).",
)
@click.option("--format", "form", type=click.Choice(["table", "csv"]), default="table")
@arguments.shared_flags
@click.argument("more", nargs=-1, metavar="")
def backtest(
    *,
    source: Source,
    modelling: Modelling,
    models: tuple[str, ...],
    more: tuple[str, ...],
    method: str,
    seasons: int,
    form: str,
) -> ExitStatus:
    """Replay past seasons of FILE period by period, beside two baselines. A panel is scored at each level."""
    words = _sort_words(source.file, models, more)
    settings = modelling.settings()
    data = replace(source, file=words.file).load(whole=True)
    if not isinstance(data, Series) and len(data) == 1:
        data = data.series(0)
    series = data if isinstance(data, Series) else as_related(data).template  # for its notes and its calendar

    chosen: list[AnyModel] = list(words.models)  # left as a name, `auto` picks afresh at each cut
    if settings.are_given:
        is_together = [
            names_hierarchical(name) or (name == AUTO and isinstance(data, Related)) for name in words.models
        ]
        chosen = [
            as_hierarchical(name, settings.keywords) if together else choose(name, series, settings.keywords).model
            for name, together in zip(words.models, is_together, strict=True)
        ]

    as_csv = form == "csv"  # then standard output holds nothing but the table
    click.echo(printing.how_read(series.notes), err=as_csv)
    check = replay(data, chosen, method, seasons=seasons, seed=modelling.seed)
    if as_csv:
        click.echo(check.table.to_csv(index=False), nl=False)
    else:
        click.echo(f"\n{printing.table(check.table.round(2))}\n\n{LEGEND}")
    click.echo(f"\n{printing.findings('Result', check)}", err=as_csv)
    return ExitStatus.DONE  # whoever wins


class Words(NamedTuple):
    """The file and the models that a command line names."""

    file: str | None
    models: list[str]


def _sort_words(file: str | None, models: tuple[str, ...], more: tuple[str, ...]) -> Words:
    """Tell the file from the models.

    In ``--model a b c data.csv``, click gives the flag only ``a``. It takes ``b`` for FILE, and the rest for ``more``.
    """
    if models and file is not None and file in arguments.MODEL_NAMES:
        more = (file, *more)
        file = None

    not_models = [word for word in more if word not in arguments.MODEL_NAMES]
    files = not_models if file is None else [file, *not_models]
    if len(files) > 1:
        raise InputError(f"{files[-1]!r} is not a model, and a file has been given. {arguments.MODEL_HELP}")

    lists = [word for word in (*models, *more) if word not in not_models]  # each may be "a" or "a,b"
    names = [name for listed in lists for name in listed.split(",")]
    return Words(file=files[0] if files else None, models=names or [AUTO])
