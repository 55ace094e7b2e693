"""Serves the files in `static/`. Their paths are listed at startup, so no request selects a file system path."""

import hashlib
from functools import cached_property
from http import HTTPStatus
from pathlib import Path

from ..gateway import Gateway
from ..net.http import Pages
from ..net.http_messages import HttpRequest, HttpResponse

_STATIC_DIRECTORY = Path(__file__).parent / "static"
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # with the next directive, this prevents text from becoming markup
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # otherwise a browser could mix the modules of two releases
}


class _PackagedFile:
    def __init__(self, path: Path, content_type: str, gateway: Gateway) -> None:
        self._content = path.read_bytes()  # read at startup, since an upgrade may replace the file
        self._content_type = content_type
        self._gateway = gateway

    @cached_property
    def _etag(self) -> str:
        return f'"{hashlib.sha256(self._content).hexdigest()[:32]}"'

    def serve(self, request: HttpRequest) -> HttpResponse | None:
        if not self._gateway.settings.serves_console or not _is_file_request(request):
            return None
        is_cached = self._etag in request.headers.get("if-none-match", "")
        status = HTTPStatus.NOT_MODIFIED if is_cached else HTTPStatus.OK
        return HttpResponse(status, self._content, {**_HEADERS, "ETag": self._etag}, self._content_type)


def _is_file_request(request: HttpRequest) -> bool:
    # The key identifies a handshake whose `Upgrade` header a proxy has dropped. It gets a 426 that says so.
    is_handshake = "sec-websocket-key" in request.headers or "websocket" in request.headers.get("upgrade", "").lower()
    return request.method in ("GET", "HEAD") and not is_handshake


def build_console_pages(gateway: Gateway) -> Pages:
    pages: Pages = {"/": _PackagedFile(_STATIC_DIRECTORY / "index.html", "text/html; charset=utf-8", gateway).serve}
    for path in _STATIC_DIRECTORY.rglob("*"):
        if path.suffix in _CONTENT_TYPES and not path.name.startswith("."):
            file = _PackagedFile(path, _CONTENT_TYPES[path.suffix], gateway)
            pages[f"/console/{path.relative_to(_STATIC_DIRECTORY).as_posix()}"] = file.serve
    return pages
