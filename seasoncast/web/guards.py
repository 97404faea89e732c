"""Who may use the page: only a browser on this computer that was given its address."""

import secrets
from http import HTTPStatus

from flask import Flask, Response, request

LOOPBACK = "127.0.0.1"
HEADERS = {
    # Bars are placed by their style attributes, and pictures are embedded.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",  # the address holds the token. With none at all, a form would send no Origin
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",  # or the user's figures would stay in the browser's cache
}
FOREIGN = "This page answers only to itself, on this computer."
NO_TOKEN = "This is not the page's address. Open the one that `seasoncast serve` printed when it started."


def guard(app: Flask, token: str, port: int) -> None:
    """Have an app refuse any request that lacks its token, or that names another host or comes from another site."""
    # A foreign name that leads to this computer would let a foreign site read the answers.
    hosts = [f"{name}:{port}" for name in (LOOPBACK, "localhost")]

    @app.before_request
    def refuse_strangers() -> Response | None:
        host = request.headers.get("Host", "")
        own_origin = f"http://{host}"
        if host not in hosts or request.headers.get("Origin", own_origin) != own_origin:
            return Response(FOREIGN, HTTPStatus.FORBIDDEN, mimetype="text/plain")
        given = request.path.split("/")[1]
        if not secrets.compare_digest(given.encode(), token.encode()):
            return Response(NO_TOKEN, HTTPStatus.FORBIDDEN, mimetype="text/plain")
        return None

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response
