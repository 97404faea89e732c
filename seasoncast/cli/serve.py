"""``seasoncast serve``."""

import threading
import webbrowser

import click

from seasoncast.cli.exit_status import ExitStatus

LAST_PORT = 65_535
NO_BROWSER = "No browser could be opened. Paste that address into one on this computer."


@click.command()
@click.option("--port", type=click.IntRange(0, LAST_PORT), default=0, metavar="N", help="Default: any that is free.")
@click.option("--browser/--no-browser", default=True, help="Whether to open the page (default: open it).")
def serve(*, port: int, browser: bool) -> ExitStatus:
    """Do the whole job on a web page, on this computer."""
    from seasoncast.web.server import PageServer  # imports Flask and matplotlib

    server = PageServer(port)
    click.echo(f"seasoncast is at {server.address}")
    click.echo("Your files stay on this computer, and are forgotten when you stop it with Ctrl-C.")
    if browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=_open, args=(server.address,), daemon=True).start()
    server.run()
    click.echo("Stopped.")
    return ExitStatus.DONE


def _open(address: str) -> None:
    if not webbrowser.open(address):
        click.echo(NO_BROWSER, err=True)
