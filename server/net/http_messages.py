"""HTTP requests and responses."""

from __future__ import annotations

from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from time import time
from typing import Final

_STATUS_LINES: Final = {status.value: f"HTTP/1.1 {status.value} {status.phrase}\r\n" for status in HTTPStatus}
_NOT_MODIFIED: Final = 304


class HttpRequest:
    """A request from `address`. `path`, `query` and `body` are not percent-decoded, since signatures cover them."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.method = ""
        self.path = ""
        self.query = b""
        self.version = ""
        self.headers: dict[str, str] = {}  # by lower-case name; repeated values are joined with commas
        self.body = b""
        self.keeps_alive = False
        self.target = b""  # the path and the query
        self.error_status = 0  # set if the request is malformed or exceeds a limit
        self.error_reason = ""


class HttpResponse:
    """A response. `headers` are written unescaped, so they must never contain a client's text."""

    def __init__(
        self, status: int, body: bytes, headers: dict[str, str] | None = None, content_type: str = "application/json"
    ) -> None:
        self.status = status
        self.body = body
        self.headers = headers
        self.content_type = content_type

    def encode(self, method: str, *, keeps_alive: bool) -> bytes:
        """Returns the bytes to send for a request with `method`."""
        head = f"{_STATUS_LINES[self.status]}Content-Type: {self.content_type}\r\nContent-Length: {len(self.body)}\r\n"
        if self.headers is not None:
            for name, value in self.headers.items():
                head += f"{name}: {value}\r\n"
        head += _format_last_headers(int(time()), keeps_alive)
        return head.encode() if method == "HEAD" or self.status == _NOT_MODIFIED else head.encode() + self.body


@lru_cache(maxsize=2)
def _format_last_headers(unix_seconds: int, keeps_alive: bool) -> str:
    date = f"Date: {formatdate(unix_seconds, usegmt=True)}\r\n"
    return f"{date}\r\n" if keeps_alive else f"{date}Connection: close\r\n\r\n"


def build_text_response(status: int, text: str) -> HttpResponse:
    return HttpResponse(status, text.encode(), None, "text/plain; charset=utf-8")
