"""The HTTP layer: turn requests on 127.0.0.1 into calls of one function."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from .isolation import API_PREFIX, LOOPBACK

# A status and a body: text, a value to send as JSON, or None.
Reply = tuple[int, Any]


@dataclass
class Request:
    """A received request.

    Attributes:
        path: The path without the API prefix or the query, such as ``"/jobs"``.
        crn: The instance that it is made for.
        status: The status of the reply, once it is known.
    """

    method: str
    path: str
    query: dict[str, list[str]]
    crn: str
    authorization: str = field(repr=False)
    body: bytes = field(repr=False)
    status: int | None = None

    def argument(self, name: str, default: str = "") -> str:
        """Return a query argument that has a single value."""
        return self.query.get(name, [default])[0]


def error_reply(status: int, message: str, code: int | None = None) -> Reply:
    """Return an error in the format of the runtime API."""
    return status, {"errors": [{"code": code or status, "message": message}], "trace": "standin"}


def not_found(request: Request) -> Reply:
    return error_reply(404, f"Not found: {request.method} {request.path}")


class LoopbackServer(ThreadingHTTPServer):
    """Answers each request on a free loopback port with ``respond(request)``."""

    def __init__(self, respond: Callable[[Request], Reply]) -> None:
        super().__init__((LOOPBACK, 0), _Handler)
        self.respond = respond

    def server_bind(self) -> None:
        """Bind without the reverse name look-up that ``HTTPServer`` makes."""
        TCPServer.server_bind(self)


class _Handler(BaseHTTPRequestHandler):
    server: LoopbackServer

    def _handle(self) -> None:
        url = urlsplit(self.path)
        length = int(self.headers.get("Content-Length", 0))
        request = Request(
            method=self.command,
            path=unquote(url.path).removeprefix(API_PREFIX),
            query=parse_qs(url.query),
            crn=self.headers.get("Service-CRN", ""),
            authorization=self.headers.get("Authorization", ""),
            body=self.rfile.read(length),
        )
        if len(request.body) < length:
            return  # The client was killed while sending.
        status, body = self.server.respond(request)
        request.status = status
        is_text = body is None or isinstance(body, str)
        payload = ((body or "") if is_text else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/plain" if is_text else "application/json")
        self.send_header("Content-Length", str(len(payload)))
        self.end_headers()
        self.wfile.write(payload)

    do_DELETE = do_GET = do_PATCH = do_POST = do_PUT = _handle

    def handle(self) -> None:
        with suppress(ConnectionError):  # Tests kill clients that are awaiting a reply.
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Keep quiet: ``StandIn.requests`` is the log."""
