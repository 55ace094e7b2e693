import fcntl
import os
from contextlib import ExitStack
from functools import cache

import pytest

from support.harness.browser import HOST, HTML_PAYLOAD, Console, launch_chromium
from support.harness.config_file import IDS, build_instrument


@pytest.fixture(autouse=True)
def _skip_slow_unless_selected(request):
    if (
        request.node.get_closest_marker("slow")
        and not os.environ.get("CI")
        and "slow" not in request.config.option.markexpr
    ):
        pytest.skip("a slow browser test; `make test-console` and CI run it")


@pytest.fixture(scope="module")
def _get_browser(tmp_path_factory):
    """Yields a lazy browser launcher. It is module-scoped, since Playwright's event loop conflicts with asyncio's."""
    with ExitStack() as stack:

        @cache
        def get_browser():
            lock_file = stack.enter_context((tmp_path_factory.getbasetemp().parent / "chromium.lock").open("w"))
            fcntl.flock(lock_file, fcntl.LOCK_EX)  # one at a time, among all of pytest's workers
            return stack.enter_context(launch_chromium())

        yield get_browser


@pytest.fixture
def open_console(_get_browser):
    """Yields a tab factory. Fails the test if a page throws, violates its CSP or requests another host."""
    browser, consoles = _get_browser(), []

    def open_tab(exchange, **options):
        context = browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options})
        consoles.append(Console(context.new_page(), exchange))
        return consoles[-1]

    yield open_tab
    for console in consoles:
        console.page.context.close()
    for console in consoles:
        assert console.errors == []
        assert [url for url in console.requested_urls if not url.startswith(console.base_url)] == []


@pytest.fixture
def new_exchange(new_exchange):
    """Allows the host name by which the browser reaches the loopback server."""

    def start(*arguments, venue=None, **options):
        return new_exchange(*arguments, venue={"allowed_origins": [f"http://{HOST}"], **(venue or {})}, **options)

    return start


@pytest.fixture
def new_venue(new_exchange):
    """Returns a factory for a venue with a book, a spot pair, a perpetual and a trader whose name is HTML."""

    def start_venue(**sections):
        spot = build_instrument("ETH-USD", kind="spot", base="ETH", quote="USD")
        margin = {"reference_price": 100, "max_leverage": 20, "maintenance_margin_percent": 2.5}
        perpetual = build_instrument(
            "PERP", kind="perpetual", quote="USD", funding_seconds=3600, max_funding_percent=0.5, **margin
        )
        funded = {name: {"balances": {"USD": 1000, "ETH": 10}} for name in IDS}
        funded[HTML_PAYLOAD] = {"id": 5, **funded["alice"]}
        assets = [{"name": name, "precision": 8} for name in ("USD", "ETH")]
        return new_exchange([build_instrument(), spot, perpetual], funded, assets=assets, **sections)

    return start_venue


@pytest.fixture
def venue(open_console, new_venue):
    return new_venue(venue={"public_standings": True, "public_metrics": True})  # HOST is not a loopback name


@pytest.fixture
def console(open_console, venue):
    return open_console(venue)
