import json
import re

import matplotlib.pyplot as plt
import pytest

from tests.support.service import ROOT

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose, re.M)}


@pytest.mark.parametrize(
    "page", ["README.md", "docs/getting-started.md", "docs/api.md", "docs/jobs.md", "docs/client.md"]
)
def test_the_python_examples_run(service_url, page):
    names = {}
    for example in blocks(page, "python"):
        exec(example.replace("http://127.0.0.1:8000", service_url), names)
        for estimate in names["result"].estimates:
            assert abs(estimate.value - estimate.bias - estimate.exact) < 6 * estimate.std_error
    names["client"].close()
    plt.close("all")


def test_the_example_requests_run(http):
    for request in [(ROOT / "examples/epr.json").read_text(), *blocks("docs/qudits.md", "json")]:
        response = http.post("/v1/estimate", json=json.loads(request) | {"seed": 0})
        for estimate in response.raise_for_status().json()["estimates"]:
            assert abs(estimate["value"] - estimate["exact"]) < 5 * estimate["std_error"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
