import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from quadmeter.cli.main import app
from quadmeter.cli.table import to_precision

REQUEST = {"observables": {"Δx²": "x0²"}, "state": {"kind": "circuit", "modes": 1}, "seed": 1}


def estimate(*arguments, request=REQUEST, **options):
    return CliRunner().invoke(app, ["estimate", "-", *arguments], input=json.dumps(request), **options)


def test_here_and_at_a_service_give_the_same(service_url, http):
    expected = http.post("/v1/estimate", json=REQUEST).json()
    assert json.loads(estimate("--json").stdout) == expected
    assert json.loads(estimate("--json", "--url", service_url).stdout) == expected


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_files_as_windows_saves_them(tmp_path, encoding, mark):
    text = json.dumps(REQUEST, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    file = tmp_path / "request.json"
    file.write_bytes((mark + text).encode(encoding))
    run = CliRunner().invoke(app, ["estimate", str(file), "--json"])
    assert json.loads(run.stdout) == json.loads(estimate("--json").stdout)


def test_the_table_shows_names_as_text_and_whole_numbers_in_a_narrow_terminal():
    request = {**REQUEST, "observables": {"[/bold]:smile:": "x0^2", "\x1b[2J": "1234567 + x0"}}
    table = estimate(request=request, env={"COLUMNS": "30"}).stdout
    assert "[/bold]:smile:" in table
    assert "\\x1b[2J" in table
    for figures in json.loads(estimate("--json", request=request).stdout)["estimates"]:
        assert to_precision(figures["value"], figures["std_error"]) in table
    assert "10,000 shots in 1 setting;" in table


def test_the_table_shows_warnings():
    request = {**REQUEST, "cutoff": {"bound": 1}}
    assert "Warning (cutoff_bias)" in estimate(request=request).stdout


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.38112, 0.0271, "1.381"),
        (-0.00001, 0.01, "0.000"),
        (12345.6, 230, "1.235e+04"),
        (1.23456e-20, 1.1e-23, "1.2346e-20"),
        (1.23456e20, 1.1e18, "1.235e+20"),
        (0.5, 0, "0.5"),
    ],
)
def test_a_value_is_shown_to_the_precision_of_its_error(value, error, text):
    assert to_precision(value, error) == text


def test_errors_go_to_standard_error_and_fail(service_url, tmp_path):
    runs = {
        "Error in shot: Unknown field. Did you mean 'shots'?": estimate(request={**REQUEST, "shot": 1}),
        "Error in shots:": estimate("--url", service_url, request={**REQUEST, "shots": 10**12}),
        "should look like": estimate("--url", "nonsense"),
        "No such file": CliRunner().invoke(app, ["estimate", str(tmp_path / "missing.json")]),
    }
    for cause, run in runs.items():
        assert (run.exit_code, run.stdout) == (1, "")
        assert cause in run.stderr


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "quadmeter", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "fastapi", "httpx"}
