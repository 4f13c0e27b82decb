import csv
import io
import json
import math
import os
import re
import subprocess

import numpy as np
import pytest
from playwright.sync_api import Error, expect

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter_client import states
from tests.devices.benches import declare, lossy_epr
from tests.support.service import eventually, running_service
from tests.web.browser import Console

KEY = "a-key-of-the-optics-laboratory"
SEED = 2**64 - 3
HOSTILE = """<img src=x onerror=alert(1)>'"; $(echo no) `echo no` \\n é😀"""


def shown(text):
    """1.381(27) as a value and an error."""
    value, decimals, error = re.fullmatch(r"(-?\d+\.(\d+))\((\d\d)\)", text.replace("−", "-")).groups()
    return float(value), int(error) / 10 ** len(decimals)


def run_shell(command, cwd=None, **variables):
    variables = {"PATH": os.environ["PATH"]} | variables
    return json.loads(subprocess.run(["sh", "-c", command], cwd=cwd, env=variables, capture_output=True).stdout)


def run_python(source):
    names = {}
    exec(source, names)
    names["client"].close()
    return names["result"].model_dump(mode="json")


def test_an_estimate_by_keyboard_and_its_copies(console):
    page = console.page
    console.field("Name").first.fill(HOSTILE)
    console.field("Name").last.fill("7")  # JavaScript would move this name to the front
    console.set(precision="", shots="2e4", seed=SEED)
    for _ in range(12):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.id") == "estimate":
            break
    expect(console.button("Quick estimate")).to_have_css("outline-style", "solid")
    page.keyboard.press("Enter")

    expect(page.locator(".estimates h3")).to_have_text([HOSTILE, "7"])
    value, error = shown(page.locator(".value").last.inner_text())
    assert abs(value - math.sinh(1) ** 2) < 5 * error < 0.15
    expect(page.get_by_text(f"seed {SEED}")).to_be_visible()
    result = json.loads(console.download("Download JSON"))
    assert (result["seed"], result["shots"]) == (SEED, 20_000)
    assert run_shell(console.code("curl")) == result
    assert run_python(console.code("Python")) == result


def test_faults_are_shown_where_they_are(console):
    page = console.page
    console.field("Observable").last.fill("x0² + 😀 p1")
    expect(page.locator(".fault")).to_contain_text("position 7")
    expect(page.locator(".observable:nth-of-type(2) + .fault mark")).to_have_text("😀")
    console.field("Observable").last.fill("x0²")
    expect(page.locator(".fault")).to_have_count(0)

    console.set(**{"noise.sigma": "0,1"})
    console.button("Start job").click()
    expect(page.locator(".fault")).to_contain_text("decimal point")
    expect(console.control("noise.sigma")).to_be_focused()
    console.set(**{"noise.sigma": "", "noise.efficiency": 1.5})
    console.button("Compare strategies").click()
    expect(console.control("noise.efficiency")).to_have_attribute("aria-invalid", "true")


def test_strategies_are_compared_for_every_example(console):
    page = console.page
    examples = console.control("example").locator("optgroup option").all_text_contents()
    for place, name in enumerate(examples, 1):
        console.control("example").select_option(name)
        console.set(precision=place)
        console.button("Compare strategies").click()
        expect(page.locator("#measure-output h2")).to_have_text(f"Shots for a standard error of {place}")
        assert page.locator(".costs .bar").count() >= 4
    console.button("Use shadow").click()
    expect(console.control("strategy")).to_have_value("shadow")


def test_a_live_job_converges_and_is_cancelled(console, client):
    page = console.page
    console.set(precision="", shots="1e9", cutoff=5, label="to be cancelled")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".badge")).to_have_text("running")
    expect(page.locator(".band").first).to_be_visible()
    _, early = shown(page.locator(".value").last.inner_text())
    expect(page.locator(".estimates .card").last.locator(".dot").nth(2)).to_be_visible()
    expect(page.locator("figcaption b")).to_have_text(["x₀", "p₀", "x₁", "p₁"])
    expect(page.locator("line.cutoff")).to_have_count(8)
    expect(page.locator(".warnings")).to_contain_text("cutoff_bias")
    eventually(lambda: shown(page.locator(".value").last.inner_text())[1] < early)
    console.button("Cancel job").click()

    expect(page.locator(".badge")).to_have_text("cancelled")
    expect(console.button("Cancel job")).to_be_hidden()
    [job] = client.jobs(label="to be cancelled")
    final = client.job(job.id).record().result["photons"]
    value, error = shown(page.locator(".value").last.inner_text())
    assert job.status == "cancelled"
    assert abs(value - final.value) <= error / 19
    assert error < early


def test_past_jobs_show_text_as_text(console, client):
    page, names = console.page, ["=1+1", "-x;@SUM(A1)", HOSTILE]
    jobs = [
        client.submit(dict.fromkeys(names, "x0"), states.coherent(-1), shots=50 + i, label=HOSTILE, keep_samples=True)
        for i in range(11)
    ]
    oldest = jobs[0].result()
    page.get_by_role("link", name="Jobs").click()
    console.field("Whole label").fill(HOSTILE)
    page.keyboard.press("Enter")
    expect(page.locator("#job-list b")).to_have_text([HOSTILE] * 10)
    console.button("Older").click()
    expect(page.locator("#job-list a")).to_have_count(1)
    expect(page.locator("#job-list a")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#job-output .heading h2")).to_have_text(HOSTILE)
    expect(page.locator("#job-output h3")).to_have_text(names)
    assert page.locator("main img").count() == 0
    with pytest.raises(Error, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>'")
    console.errors = [error for error in console.errors if "TrustedHTML" not in error]

    rows = list(csv.DictReader(io.StringIO(console.download("Download CSV").decode("utf-8-sig"))))
    assert [row["name"] for row in rows] == ["'=1+1", "'-x;'@SUM(A1)", HOSTILE]
    assert float(rows[0]["value"]) == oldest[0].value < 0
    shots = np.load(io.BytesIO(console.download("Raw shots (.npz)")))["samples"]
    np.testing.assert_array_equal(shots, jobs[0].samples()["samples"])

    console.control("status").select_option("failed")
    expect(page.locator("#job-page")).to_have_text("No job matches.")
    console.button("Edit a copy").click()
    console.button("Quick estimate").click()
    assert json.loads(console.download("Download JSON")) == oldest.model_dump(mode="json")


def test_files_are_dropped_and_analysed(console, tmp_path, monkeypatch):
    page, rng = console.page, np.random.default_rng(1)
    x, p, vacuum = "x 'a'; \"b\".csv", "p@2,é.csv", "blocked.csv"
    for name, deviation in ((x, 0.5), (p, 2.0), (vacuum, 1.0)):  # in volts, with a decimal comma
        volts = 0.3 + 0.01 * rng.normal(0, deviation, 4000)
        (tmp_path / name).write_text("".join(f"{reading:.6f}\n" for reading in volts).replace(".", ","))
    dropped = page.evaluate_handle(
        "([name, text]) => { const held = new DataTransfer(); held.items.add(new File([text], name)); return held; }",
        [x, (tmp_path / x).read_text()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    console.field(f"Angles of {x}").fill("0")
    console.control("files").set_input_files([tmp_path / p, tmp_path / vacuum])
    console.field(f"Angles of {p}").fill("90deg")
    console.field(f"Role of {vacuum}").select_option("vacuum")
    console.control("cutoff").fill("9")
    console.button("Analyse").click()
    expect(console.control("decimal")).to_be_focused()
    assert console.refusals() == [422]

    console.control("decimal").select_option("comma")
    console.button("Analyse").click()
    value, error = shown(page.locator(".value").inner_text())
    assert abs(value - 0.5625) < 5 * error < 0.25
    expect(page.locator("figcaption")).to_have_text(["x₀4,000 shots", "p₀4,000 shots"])
    expect(page.locator("figure").last.locator("line.cutoff")).to_have_count(2)
    result = json.loads(console.download("Download JSON"))
    assert run_shell(console.code("curl"), tmp_path) == result
    monkeypatch.chdir(tmp_path)
    assert run_python(console.code("Python")) == result


@pytest.fixture(scope="module")
def lab_url(tmp_path_factory):
    """A service with a key and an emulated bench."""
    directory = tmp_path_factory.mktemp("lab")
    with Emulator(Bench(), None, seed=0) as emulator:
        declare(emulator, directory)
        with running_service(QUADMETER_API_KEYS=KEY, QUADMETER_DEVICES=str(directory / "devices.toml")) as url:
            yield url


def test_a_device_is_chosen_and_measured(browser, lab_url):
    console = Console(browser, lab_url)
    page = console.open()
    console.field("API key").fill(KEY)
    console.button("Use key").click()
    console.control("backend").select_option(label="emulator (device, ready)")
    console.set(state="", precision="", shots=2000, seed=0, **{"noise.efficiency": ""})
    console.button("Compare strategies").click()
    expect(page.locator(".costs .bar")).to_have_count(4)
    console.button("Start job").click()
    expect(page.locator(".badge")).to_have_text("completed")
    expect(page.get_by_text("Showing 2,000 of the shots")).to_be_visible()
    value, error = shown(page.locator(".value").first.inner_text())
    assert abs(value - lossy_epr()) < 5 * error < 0.3
    console.close()


def test_the_key_is_asked_for_and_never_copied(browser, lab_url, monkeypatch):
    console = Console(browser, lab_url)
    page = console.open()
    expect(console.field("API key")).to_be_focused()
    assert console.refusals() == []
    page.keyboard.type("wrong\n")
    expect(page.locator("#key-reason")).to_contain_text("not one of")
    assert console.refusals() == [401]
    page.keyboard.type(f"{KEY}\n")
    console.set(precision=0.1, label=HOSTILE)
    console.button("Start job").click()
    expect(page.locator(".badge")).to_have_text("completed")
    expect(page.locator("figure")).to_have_count(4)

    job, command, script = json.loads(console.download("Download JSON")), *map(console.code, ("curl", "Python"))
    assert KEY not in "".join([command, script, page.content(), *console.requests])
    again = run_shell(command, QUADMETER_API_KEY=KEY)
    assert (again["label"], again["seed"]) == (HOSTILE, job["seed"])
    monkeypatch.setenv("QUADMETER_API_KEY", KEY)
    assert run_python(script) == job["result"]
    console.button("Forget key").click()
    expect(console.field("API key")).to_be_visible()
    console.close()


def test_every_view_fits_a_phone_and_labels_its_controls(console):
    page = console.page
    page.set_viewport_size({"width": 340, "height": 700})
    console.set(precision=0.1, label="w" * 200)
    console.button("Start job").click()
    expect(page.locator("figure")).to_have_count(4)
    for view in ("Measure", "Analyse files", "Jobs"):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page).to_have_title(f"{view} · quadmeter")
        assert page.evaluate("document.documentElement.scrollWidth") == 340
    unlabelled = "all => all.filter((c) => !c.labels.length && !c.ariaLabel).map((c) => c.outerHTML)"
    assert page.locator("input, select, textarea").evaluate_all(unlabelled) == []


def test_values_are_rounded_to_their_errors(console):
    cases = [
        (1.3810978, 0.0271, "1.381(27)"),
        (-0.5, 0.0996, "−0.50(10)"),
        (-0.0001, 0.27, "0.00(27)"),
        (12.34, 1.26, "12.3(13)"),
        (1234.4, 27, "1234(27)"),
        (123456, 2700, "1.235(27) × 10⁵"),
        (2.5e-9, 3.1e-11, "2.500(31) × 10⁻⁹"),
        (3, 0, "3"),
        (1, 1e-30, "1 ± 1e−30"),
    ]
    script = "async (cases) => { const f = await import('/web/format.js'); return cases.map((c) => f.measured(...c)); }"
    assert console.page.evaluate(script, cases) == [text for _, _, text in cases]


def test_the_page_of_the_api_works_offline(console):
    page = console.open("/docs")
    page.get_by_text("/healthz", exact=True).click()
    console.button("Try it out").click()
    console.button("Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


@pytest.mark.parametrize("button", ["Quick estimate", "Start job"])
def test_functions_that_lack_a_value_or_an_end(console, button):
    page, texts = console.page, ["dB(<n0> - 50)", "1 / <x0>", "dB(var(x0 - x1) / hbar)"]
    console.field("Observable").first.fill("x0 / <n0>")
    expect(page.locator(".fault")).to_contain_text("mixes an operator")
    console.button("Add an observable").click()
    for place, text in enumerate(texts):
        console.field("Observable").nth(place).fill(text)
        console.field("Name").nth(place).fill(text)
    noise = {"efficiency": 0.9, "efficiency_error": 0.01, "sigma": 0.1, "sigma_error": 0.01, "phase_jitter": 0.02}
    console.set(precision="", shots="1e5", seed=1, **{f"noise.{name}": value for name, value in noise.items()})
    console.field("Correct for jitter").check()
    console.button("Compare strategies").click()
    expect(page.locator(".costs .figure")).to_have_count(4)
    console.button(button).click()

    expect(page.get_by_text("100,000 shots").filter(visible=True).first).to_be_visible()
    expect(page.locator(".estimates h3").filter(visible=True)).to_have_text(texts)
    expect(page.locator(".value").filter(visible=True).first).to_have_text("undefined")
    expect(page.locator(".of-band").filter(visible=True).nth(1)).to_have_text("95% interval [−∞, ∞]")
    lost, _, squeezing = csv.DictReader(io.StringIO(console.download("Download CSV").decode("utf-8-sig")))
    assert (lost["value"], float(lost["interval_low"]), squeezing["variance_bound"]) == ("", -math.inf, "")
    code = console.code("Python")
    assert all(f'"{name}": {value}' in code for name, value in (noise | {"correct_jitter": True}).items())
