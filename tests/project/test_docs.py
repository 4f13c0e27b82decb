import re

import pytest

from tests.support.service import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/jobs.md"])
def test_the_python_examples_run(service_url, page):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(example.replace("http://127.0.0.1:8000", service_url), names)
    for estimate in names["result"].estimates:
        assert abs(estimate.value - estimate.exact) < 6 * estimate.std_error


def test_the_example_request_runs(http):
    assert http.post("/v1/estimate", content=(ROOT / "examples/epr.json").read_bytes()).status_code == 200
