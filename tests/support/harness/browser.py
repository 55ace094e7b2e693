"""Drives the console in Chromium."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

from .config_file import SECRET

# Resolves to loopback, but the browser treats it as a remote host: no secure context, and no `crypto.subtle`.
HOST = "classroom.test"
HTML_PAYLOAD = "<img src=x>"
BROWSER_TIMEOUT_MS = 60_000  # a browser is slow beside other tests


def _skip_or_fail(dependency):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the console's tests need {dependency}")


@contextmanager
def launch_chromium():
    path = os.environ.get("ORDERWIRE_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        _skip_or_fail("chromium on PATH, or ORDERWIRE_CHROMIUM set to a browser of its family")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        _skip_or_fail("the playwright package")
    expect.set_options(timeout=BROWSER_TIMEOUT_MS)
    hosts = f"MAP {HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    flags = ["--disable-gpu", "--no-proxy-server", f"--host-resolver-rules={hosts}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


def expect(subject):
    from playwright.sync_api import expect

    return expect(subject)


class Console:
    """One browser tab. Elements are located by ARIA role and accessible name."""

    def __init__(self, page, exchange):
        self.page = page
        self.base_url = f"{exchange.url.replace('ws', 'http', 1).replace('127.0.0.1', HOST)}/"
        self.errors, self.requested_urls, self.sent_frames = [], [], []
        page.set_default_timeout(BROWSER_TIMEOUT_MS)
        page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        page.on("console", self._on_console_message)
        page.on("request", lambda request: self.requested_urls.append(request.url))

    def _on_console_message(self, message):
        is_network_error = message.text.startswith(("WebSocket connection to", "Failed to load resource"))
        if message.type == "error" and not is_network_error:  # such as a Content-Security-Policy violation
            self.errors.append(message.text)

    def record_frames(self):
        self.page.on("websocket", lambda socket: socket.on("framesent", lambda frame: self.sent_frames.append(frame)))

    def open(self, route):
        self.page.goto(f"{self.base_url}#/{route}")
        return self

    def try_login(self, api_key, secret=SECRET, persist=False):
        expect(self.page.get_by_text("Live", exact=True)).to_be_attached()
        self.click_button("Log in", self.page.get_by_role("banner"))
        self.confirm_dialog(
            "Log in", {"API key": api_key, "Secret": secret, "Stay logged in when this tab reloads": persist}
        )

    def log_in(self, api_key, **options):
        self.try_login(api_key, **options)
        expect(self.page.get_by_role("button", name="Log out")).to_be_visible()
        return self

    def get_panel(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def click_button(self, name, parent=None):
        (parent or self.page).get_by_role("button", name=name, exact=True).click()

    def select_tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def get_rows(self, table):
        return self.page.get_by_role("table", name=table, exact=True).locator("tbody tr")

    def get_row(self, table, text):
        return self.get_rows(table).filter(has_text=text)

    def get_levels(self, side):
        return self.page.get_by_role("group", name=side).locator(".level:visible")

    def get_stat(self, panel, label):
        return self.get_panel(panel).locator(f"dt:text-is('{label}') + dd")

    def fill(self, parent, fields):
        for label, value in fields.items():
            field = parent.get_by_label(label, exact=True)
            if isinstance(value, bool):
                field.set_checked(value)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(value)

    def confirm_dialog(self, confirm, fields=None):
        """Fills `fields` into the open dialog, and clicks the button labelled `confirm`."""
        dialog = self.page.get_by_role("dialog")
        self.fill(dialog, fields or {})
        self.click_button(confirm, dialog)

    def place_order(self, side, fields):
        """Submits the ticket with `side` and `fields`, and returns its status line."""
        ticket = self.get_panel("Order")
        ticket.get_by_role("radio", name=side).check()
        self.fill(ticket, fields)
        ticket.get_by_role("button", name=side).click()
        return ticket.get_by_role("status")

    def expect_text(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def evaluate_module(self, module, body, argument=None):
        """Evaluates the JavaScript expression `body`, with `module` bound to `m` and `argument` in scope."""
        return self.page.evaluate(
            f"async (argument) => {{ const m = await import('./console/{module}'); return {body} }}", argument
        )


def match_cells(*texts):
    """Returns a pattern that matches a row containing `texts` in order."""
    return re.compile(".*".join(re.escape(text) for text in texts))
