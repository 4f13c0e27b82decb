import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

from quadmeter_client import states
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


@pytest.mark.parametrize(("page", "name", "vacuum"), [("analysis", "0", 0), ("applications", "gaussian_purity", 1)])
def test_the_examples_on_recorded_data_run(client, tmp_path, monkeypatch, page, name, vacuum):
    """On shots of the vacuum. The last line reads files, and must find the vacuum's value."""
    rng = np.random.default_rng(0)
    monkeypatch.chdir(tmp_path)
    for file in ("x", "p", "0", "60", "120", "blocked"):
        times = [np.arange(5000)] if page == "analysis" else []
        np.savetxt(f"{file}.csv", np.column_stack([*times, rng.normal(size=5000)]), delimiter=",")
    names = dict(zip(("xs", "ps", "blocked", "qs"), rng.normal(size=(4, 5000)), strict=True))
    names |= {"thetas": rng.uniform(0, np.pi, 5000), "client": client, "np": np, "states": states}
    *lines, last = blocks(f"docs/{page}.md", "python")[0].splitlines()
    exec("\n".join(lines), names)
    found = eval(last, names)[name]
    assert abs(found.value - vacuum) < 4 * found.std_error < 0.2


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
