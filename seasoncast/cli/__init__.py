"""The command line: argument parsing and printing only."""

import logging
import os
import sys
from collections.abc import Sequence

import click

from seasoncast import __version__, progress, wording
from seasoncast.cli.backtest import backtest
from seasoncast.cli.forecast import forecast
from seasoncast.cli.validate import validate
from seasoncast.errors import InputError


@click.group(commands=[forecast, validate, backtest], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="seasoncast")
def commands() -> None:
    """Given what has come in so far, where will this season's total land?

    Exit status: 0 done, 1 a check failed, 2 bad input or usage.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    handler, level = logging.StreamHandler(sys.stderr), progress.log.level
    progress.log.addHandler(handler)
    progress.log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        return commands.main(arguments, "seasoncast", standalone_mode=False) or 0
    except InputError as error:
        click.echo(f"Error: {wording.plain(error)}", err=True)
        return 2
    except click.ClickException as error:
        error.show()
        return 2
    except click.Abort:
        click.echo("Stopped.", err=True)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        progress.log.removeHandler(handler)
        progress.log.setLevel(level)
