import re
import runpy
from math import exp, sinh

import pytest

from tests.support.service import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(monkeypatch):
    """Runs an example as a script, against the service at `url` or else its own, and gives its variables."""

    def run(name, url=""):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setenv("QUADMETER_URL", url)
        monkeypatch.delenv("QUADMETER_API_KEY", raising=False)
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    return run


def assert_agrees(estimate, expected, within):
    assert abs(estimate.value - expected) < 5 * estimate.std_error < within * abs(expected)


def test_photon_number(run, service_url):
    assert_agrees(run("photon_number", service_url)["result"], sinh(1) ** 2, 0.02)


def test_entanglement_witness(run, service_url, capsys):
    sweep = run("entanglement_witness", service_url)["sweep"]
    for loss, result in zip(sweep.parameters, sweep.results, strict=True):
        assert_agrees(result, 4 * ((1 - loss) * exp(-1.6) + loss), 0.1)
    assert ["not shown" in line for line in capsys.readouterr().out.splitlines()[1:]] == [False] * 4 + [True]


def test_cluster_nullifiers(run, service_url):
    estimates = run("cluster_nullifiers", service_url)["result"].estimates
    assert len(estimates) == 6
    for estimate in estimates:
        assert_agrees(estimate, exp(-2), 0.2)


def test_bose_hubbard(run, service_url):
    assert_agrees(run("bose_hubbard", service_url)["result"], -8 * 0.8**2 + 0.8**4, 0.03)


def test_water(run, service_url):
    results = run("water", service_url)["results"]
    assert_agrees(results["|000>"], 0.02164197, 0.02)
    assert_agrees(results["GHZ"], 0.06582673, 0.03)


def test_lab_data(run, service_url):
    result = run("lab_data", service_url)["result"]
    assert not result.warnings
    for name, expected in {"x^2": exp(-1.2), "p^2": exp(1.2), "photons": sinh(0.6) ** 2}.items():
        assert_agrees(result[name], expected, 0.3)


def test_emulated_bench_with_a_service_of_its_own(run):
    found = run("emulated_bench")
    assert_agrees(found["detected"], 4 * (0.9 * exp(-2) + 0.1), 0.1)
    assert_agrees(found["at_source"], 4 * exp(-2), 0.2)
    assert found["shots"].shape == (20_000, 2)
    [trace] = found["detected"].traces
    assert len(trace.shots) > 3
    assert trace.std_errors[-1] == found["detected"].std_error


def test_emulated_bench_says_when_the_service_has_none(run, service_url):
    with pytest.raises(SystemExit, match="quadmeter emulate"):
        run("emulated_bench", service_url)


def test_every_example_is_listed_and_tested():
    names = {path.stem for path in EXAMPLES.glob("[!_]*.py")}
    assert names == set(re.findall(r"\[(\w+)\.py\]", (EXAMPLES / "README.md").read_text(encoding="utf-8")))
    assert all(any(test.startswith(f"test_{name}") for test in globals()) for name in names)
