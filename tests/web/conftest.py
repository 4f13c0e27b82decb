import pytest

from tests.web.browser import CHROMIUM, Console, chromium


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while it is open, no other test could start an event loop."""
    if CHROMIUM is None:
        pytest.skip("the console's tests need `chromium` on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def console(browser, service_url):
    """Closing it asserts that no request left the service, and that the page logged no error."""
    console = Console(browser, service_url)
    console.open()
    yield console
    console.close()
