"""``seasoncast backtest``."""

from typing import NamedTuple

import click

from seasoncast.cli import arguments, printing
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.errors import InputError
from seasoncast.running.spec import MODEL_NAMES, RunSpec, Stage
from seasoncast.validation.backtest import DEFAULT_SEASONS, backtest_run

LEGEND = """\
error: the median's mean miss, % of the total. pinball: the same for the whole range; lower is better.
cover80: % of totals inside the 80% range. Baselines have no range."""


@click.command()
@click.option(
    "--model", "models", multiple=True, metavar="NAME", help=f"{arguments.MODEL_HELP} Repeat it, or list several."
)
@click.option(
    "--seasons",
    type=int,
    default=DEFAULT_SEASONS,
    metavar="N",
    help=f"How many past seasons to replay (default {DEFAULT_SEASONS}).",
)
@click.option("--format", "format_name", type=click.Choice(["table", "csv"]), default="table")
@arguments.run_flags(Stage.READING, Stage.MODELLING, also=["method"])
@click.argument("more", nargs=-1, metavar="")
def backtest(
    *, spec: RunSpec, models: tuple[str, ...], more: tuple[str, ...], seasons: int, format_name: str
) -> ExitStatus:
    """Replay past seasons of FILE period by period, beside two baselines. A panel is scored at each level."""
    words = _sort_words(None if spec.data is None else str(spec.data), models, more)
    spec = arguments.with_example(spec.but(data=words.file))
    check, series, _ = backtest_run(spec, words.models or [spec.model], seasons)

    as_csv = format_name == "csv"  # then standard output holds nothing but the table
    click.echo(printing.how_read(series.notes), err=as_csv)
    if as_csv:
        click.echo(check.table.to_csv(index=False), nl=False)
    else:
        click.echo(f"\n{printing.table(check.table.round(2))}\n\n{LEGEND}")
    click.echo(f"\n{printing.findings('Result', check)}", err=as_csv)
    return ExitStatus.DONE  # whoever wins


class FileAndModels(NamedTuple):
    """The file and the models that a command line names."""

    file: str | None
    models: list[str]


def _sort_words(file: str | None, models: tuple[str, ...], more: tuple[str, ...]) -> FileAndModels:
    """Return the file and the models, told apart.

    In ``--model a b c data.csv``, click gives the flag only ``a``. It takes ``b`` for FILE, and the rest for ``more``.
    """
    if models and file is not None and file in MODEL_NAMES:
        more = (file, *more)
        file = None

    not_models = [word for word in more if word not in MODEL_NAMES]
    files = not_models if file is None else [file, *not_models]
    if len(files) > 1:
        raise InputError(f"{files[-1]!r} is not a model, and a file has been given. {arguments.MODEL_HELP}")

    lists = [word for word in (*models, *more) if word not in not_models]  # each may be "a" or "a,b"
    names = [name for listed in lists for name in listed.split(",")]
    return FileAndModels(file=files[0] if files else None, models=names)
