"""The server: it listens on this computer alone, and keeps nothing once it stops."""

import errno
import logging
import os
import secrets
import socket
import warnings

import waitress

from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.notes import NoteKind
from seasoncast.web.app import create_app, largest_request
from seasoncast.web.guards import LOOPBACK
from seasoncast.web.steps import Steps

TOKEN_BYTES = 16
# Most of them only wait, for a forecast or for its progress.
THREADS = 16


class PageServer:
    """A server that is listening. Port 0 is any that is free."""

    def __init__(self, port: int = 0) -> None:
        listening = _listening(port)
        token = secrets.token_urlsafe(TOKEN_BYTES)
        self.port: int = listening.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{self.port}/{token}/"
        self.steps = Steps()
        self._server = waitress.create_server(
            create_app(token, self.port, self.steps),
            sockets=[listening],
            threads=THREADS,
            max_request_body_size=largest_request(),  # refused by its stated length, before any of it is read
            ident="seasoncast",
        )

    def run(self) -> None:
        """Answer requests until Ctrl-C."""
        logging.getLogger("waitress").setLevel(logging.ERROR)  # it would tell of each request that has to queue
        warnings.filterwarnings("ignore", category=ConvergenceWarning)  # a caution says it
        try:
            self._server.run()
        finally:
            self.steps.cancel_all()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = "another program is using it" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        text = f"Cannot listen on port {port}: {cause}. Give another, or leave it out to take any that is free."
        raise InputError(text, kind=NoteKind.CONFLICT, port=port) from None
