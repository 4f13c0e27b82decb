"""Chromium, with a record of all that a page requests and complains of."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_PATIENCE_MS = 60_000  # only keeps a broken test from hanging
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium():
    """Playwright's own driver is started here too, and its event loop holds this thread until the end."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


class Console:
    """A tab on a service."""

    def __init__(self, browser, url, **options):
        self.url, self.requests, self.errors = url, [], []
        self.context = browser.new_context(**{"viewport": {"width": 1360, "height": 900}, "locale": "en-GB"} | options)
        self.context.set_default_timeout(_PATIENCE_MS)
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    def open(self, path="/"):
        self.page.goto(self.url + path)
        return self.page

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True)

    def control(self, name):
        return self.page.locator(f'.view:not([hidden]) [name="{name}"]')

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def set(self, **values):
        """Fill controls by name, opening the form's folded part."""
        self.page.locator(".view:not([hidden]) details").evaluate("details => details.open = true")
        for name, value in values.items():
            control = self.control(name)
            (control.select_option if control.evaluate("c => c.tagName") == "SELECT" else control.fill)(str(value))

    def download(self, name):
        with self.page.expect_download() as started:
            self.button(name).click()
        return started.value.path().read_bytes()

    def code(self, language, button=None):
        """What the dialog puts on the clipboard."""
        self.context.grant_permissions(["clipboard-read", "clipboard-write"])
        (button or self.button("Copy as code").last).click()
        self.page.get_by_role("radio", name=language).check()
        self.button("Copy").click()
        expect(self.page.locator("#copied")).to_have_text("Copied.")
        self.button("Close").click()
        return self.page.evaluate("navigator.clipboard.readText()")

    def refusals(self):
        """Takes from the errors the statuses of refused requests, which Chromium logs whatever the page does."""
        logged = [error for error in self.errors if error.startswith("Failed to load resource: the server responded")]
        self.errors = [error for error in self.errors if error not in logged]
        return [int(error.partition("status of ")[2][:3]) for error in logged]

    def close(self):
        self.context.close()
        own = (f"{self.url}/", f"blob:{self.url}/", "data:")
        assert self.requests
        assert [url for url in self.requests if not url.startswith(own)] == []
        assert self.errors == []
