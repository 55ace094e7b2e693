"""Parses HTTP/1 requests with httptools, which applies no size limits of its own."""

from __future__ import annotations

from http import HTTPStatus
from typing import Final

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser

from .http_messages import HttpRequest

MAX_HEADER_BYTES: Final = 8192
_MAX_HEADER_COUNT: Final = 128
_MAX_TARGET_BYTES: Final = 32_768
_MAX_HEAD_BYTES: Final = 65_536  # also bounds chunk extensions and trailers
_SLICE_BYTES: Final = 4096  # parsed at a time, which bounds the queue of pipelined requests


class RequestParser:
    """Parses one connection's input on demand. The `on_` methods are httptools' callbacks."""

    def __init__(self, address: str, max_body_bytes: int) -> None:
        self.unparsed = b""
        self._address = address
        self._max_body_bytes = max_body_bytes or 2**61
        self._queue: list[HttpRequest] = []
        self._request = HttpRequest(address)
        self._header_count = 0
        self._is_in_body = False
        self._body_chunks: list[bytes] = []
        self._body_bytes = 0
        self._framing_bytes = 0  # fed since the last complete head, body chunk or request
        self._parser: HttpRequestParser | None = HttpRequestParser(self)

    def take_request(self) -> HttpRequest | None:
        """Returns the next complete request, or None. A request with an `error_status` is the last."""
        while not self._queue and self.unparsed and self._parser is not None:
            self._parse_slice(self._parser)
        return self._queue.pop(0) if self._queue else None

    def has_input(self) -> bool:
        return bool(self.unparsed) or bool(self._queue) or self._is_in_body

    def get_incomplete_request(self) -> HttpRequest | None:
        """Returns the request whose head has arrived, and whose body has not."""
        return self._request if self._is_in_body else None

    def close(self) -> None:
        self._parser = None  # also breaks a reference cycle; see `gc_policy`

    def fail(self, status: int, reason: str) -> None:
        """Queues the current request as an error with `status` and `reason`, and ignores all further input."""
        if self._parser is not None:
            self._split_target(self._request)
            self._request.error_status, self._request.error_reason = int(status), reason
            self._queue.append(self._request)
            self.close()

    def _parse_slice(self, parser: HttpRequestParser) -> None:
        data, self.unparsed = self.unparsed[:_SLICE_BYTES], self.unparsed[_SLICE_BYTES:]
        self._framing_bytes += len(data)
        try:
            parser.feed_data(data)
        except HttpParserUpgrade as upgrade:
            self.unparsed = data[upgrade.args[0] :] + self.unparsed
            self._requeue_upgrade_with_body()
        except HttpParserError as error:
            self._fail_as_invalid(HTTPStatus.BAD_REQUEST, str(error))
        if self._framing_bytes > _MAX_HEAD_BYTES:
            self._fail_as_invalid(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, "The headers are too long")

    def _requeue_upgrade_with_body(self) -> None:
        """Parses the last request again without its `Upgrade` header, if it has a body.

        httptools skips such a body, and Java's HTTP client offers HTTP/2 in this way with an ordinary POST.
        """
        request = self._queue[-1]
        headers = request.headers
        has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
        if has_body and self._parser is not None and headers.pop("upgrade", None) is not None:
            self._queue.pop()
            lines = "".join([f"{name}: {value}\r\n" for name, value in headers.items()])
            rest = f" HTTP/{request.version}\r\n{lines}\r\n".encode("utf-8", "surrogateescape")
            self.unparsed = f"{request.method} ".encode() + request.target + rest + self.unparsed
            self._parser = HttpRequestParser(self)

    def _fail_as_invalid(self, status: int, cause: str) -> None:
        reason = "The body is not framed as its headers say"
        self.fail(status, reason if self._is_in_body else f"Not a valid HTTP request: {cause}")

    def _check_body_size(self, size: int) -> None:
        if size > self._max_body_bytes:
            self.fail(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The body is longer than {self._max_body_bytes} bytes")

    def _split_target(self, request: HttpRequest) -> None:
        path, _, request.query = request.target.partition(b"?")
        request.path = path.decode("utf-8", "replace")

    def on_url(self, fragment: bytes) -> None:
        self._request.target += fragment
        if len(self._request.target) > _MAX_TARGET_BYTES:
            self._fail_as_invalid(HTTPStatus.REQUEST_URI_TOO_LONG, "The URL is too long")

    def on_header(self, raw_name: bytes, raw_value: bytes) -> None:
        if self._is_in_body or self._parser is None:  # a trailer must not pass for a header
            return
        self._header_count += 1
        if self._header_count > _MAX_HEADER_COUNT or len(raw_name) + len(raw_value) > MAX_HEADER_BYTES:
            self._fail_as_invalid(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, "The headers are too long")
        headers, name = self._request.headers, raw_name.decode("latin-1").lower()
        value = raw_value.decode("utf-8", "surrogateescape").rstrip(" \t")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value

    def on_headers_complete(self) -> None:
        parser, request = self._parser, self._request
        if parser is None:
            return
        self._split_target(request)
        request.method, request.version = parser.get_method().decode("latin-1"), parser.get_http_version()
        if request.version == "1.1":
            request.keeps_alive = parser.should_keep_alive()
        elif request.version != "1.0":
            self._fail_as_invalid(HTTPStatus.BAD_REQUEST, "Unsupported HTTP version")
        self._is_in_body, self._framing_bytes = True, 0
        length = request.headers.get("content-length", "0")
        if length != "0":
            self._check_body_size(int(length.lstrip("0") or "0"))  # `int` rejects thousands of digits, even zeros

    def on_body(self, chunk: bytes) -> None:
        self._body_chunks.append(chunk)
        self._body_bytes += len(chunk)
        self._framing_bytes = 0
        self._check_body_size(self._body_bytes)

    def on_message_complete(self) -> None:
        if self._parser is None:
            return
        if self._body_bytes:
            self._request.body, self._body_chunks = b"".join(self._body_chunks), []
        self._queue.append(self._request)
        self._request, self._is_in_body = HttpRequest(self._address), False
        self._header_count = self._body_bytes = self._framing_bytes = 0
