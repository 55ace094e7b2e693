"""Guards that block connections to the real exchanges, whose addresses are ccxt's defaults."""

import os
import sys
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlsplit

import pytest

LOOPBACK = ("127.0.0.1", "::1", "localhost")
_guards = []


def check_socket_event(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in LOOPBACK:
        raise PermissionError(f"tests may reach only loopback, and not {host}")


def _on_audit_event(event, arguments):
    if _guards:
        check_socket_event(event, arguments)


@cache
def _install_audit_hook():
    """Installs the hook on first use, since an audit hook cannot be removed and slows all later tests."""
    sys.addaudithook(_on_audit_event)


@contextmanager
def allow_only_loopback():
    _install_audit_hook()
    _guards.append(None)
    try:
        yield
    finally:
        _guards.pop()


def check_urls(client):
    """Asserts that all URLs of the ccxt `client`, its sandbox URLs included, are on loopback, and returns it."""
    urls = [url for group in ("api", "test") for name, url in client.urls[group].items() if name != "www"]
    assert urls and all(urlsplit(url).hostname in LOOPBACK for url in urls), urls
    return client


def require_loopback(is_installed, dependency_name):
    if not is_installed:
        reason = f"{dependency_name} is not installed"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
