"""Takes the README's picture of the console, from a real job: `make screenshot`."""

from playwright.sync_api import expect

from tests.support.service import ROOT, running_service
from tests.web.browser import Console, chromium


def main():
    with running_service() as url, chromium() as browser:
        console = Console(browser, url, viewport={"width": 1440, "height": 908}, device_scale_factor=1.25)
        page = console.open()
        console.set(seed=1, precision=0.0002)
        page.get_by_text("Label, seed, qudits and more").click()
        console.button("Start job").click()
        expect(page.locator(".badge")).to_have_text("completed")
        expect(page.locator("figure")).to_have_count(4)
        page.wait_for_load_state("networkidle")
        page.evaluate("scrollTo(0, 0)")
        path = ROOT / "docs/figures/console.png"
        page.screenshot(path=path)
        console.close()
    print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
