"""The command line: it builds a ``RunSpec`` from flags, and prints what comes of it."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from seasoncast import __version__, progress, wording
from seasoncast.cli.backtest import backtest
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.cli.forecast import forecast
from seasoncast.cli.reading import read
from seasoncast.cli.serve import serve
from seasoncast.cli.validate import validate
from seasoncast.errors import InputError
from seasoncast.notes import spelt
from seasoncast.remedies import Spelling

OUT_OF_MEMORY = "This needs more memory than there is. Split the file, sum its rows with --every, or shorten --horizon."


@click.group(
    commands=[serve, forecast, read, validate, backtest], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="seasoncast")
def commands() -> None:
    """Given what has come in so far, where will this season's total land?

    Exit status: 0 done, 1 a check failed, 2 bad input or usage, 3 a target's chance is too low.
    """  # noqa: D400 - this is the text of --help, which opens with a question


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    arguments
        The words after ``seasoncast``. By default, those of this process.

    Returns
    -------
    int
        The exit status.
    """
    if hasattr(sys.stdout, "reconfigure"):
        # Windows would write redirected output in its code page. A terminal shows what it can of a name.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    with _progress_on_standard_error():
        return int(_run(arguments))


def _run(arguments: Sequence[str] | None) -> ExitStatus:
    """Run a command, and turn whatever stops it into a message and a status."""
    try:
        # Outside its standalone mode, click returns the command's result and leaves errors to the caller.
        # On Windows it would also take the * of a sheet's or a series' pattern for one of files.
        status = commands.main(arguments, prog_name="seasoncast", standalone_mode=False, windows_expand_args=False)
        return ExitStatus(status or 0)
    except InputError as error:
        click.echo(f"Error: {wording.plain(spelt(error.note, Spelling.FLAG))}", err=True)
        return ExitStatus.BAD_INPUT
    except click.ClickException as error:
        error.show()
        return ExitStatus.BAD_INPUT
    except MemoryError:
        click.echo(f"Error: {OUT_OF_MEMORY}", err=True)
        return ExitStatus.BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("Stopped.", err=True)
        return ExitStatus.INTERRUPTED
    except BrokenPipeError:
        # A reader such as `head` has had enough. Python flushes standard output at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitStatus.DONE


@contextmanager
def _progress_on_standard_error() -> Iterator[None]:
    """Show the package's log while a command runs, and leave the logger as it was."""
    handler = logging.StreamHandler(sys.stderr)
    earlier_level = progress.log.level
    progress.log.addHandler(handler)
    progress.log.setLevel(logging.INFO)
    try:
        yield
    finally:
        progress.log.removeHandler(handler)
        progress.log.setLevel(earlier_level)
