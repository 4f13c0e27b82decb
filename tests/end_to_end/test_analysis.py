"""Recorded shots through the route, the client and the command."""

import asyncio
import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from quadmeter.cli.main import app
from quadmeter_client import AsyncClient, InvalidRequestError
from tests.records.bench import XP, along, at_angles, run, sweep
from tests.support.cases import outside_data


def command(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


def printed(*arguments):
    ran = command(*arguments, "--json")
    assert ran.exit_code == 0, ran.output
    return json.loads(ran.stdout)


def codes(result):
    return [warning.code for warning in result.warnings]


def value(answer):
    return answer["estimates"][0]["value"]


def text(*columns, header=""):
    return header + "".join(";".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


@pytest.fixture
def xp():
    return at_angles(np.random.default_rng(0), XP, 400)


def test_the_measured_gkp_state(http):
    files = {path: re.search(r"-?\d+deg", path.name)[0] for path in sorted(outside_data("gkp").glob("*.npy"))}
    here = printed(*(f"{path}@{angle}" for path, angle in files.items()), "-o", "n0", "--hbar", 1)
    form = {"observables": "n0", "hbar": "1", "angles": list(files.values())}
    there = http.post("/v1/analyze", data=form, files=[("file", (p.name, p.read_bytes())) for p in files]).json()
    assert here == there
    assert value(here) == pytest.approx(1.323, abs=0.04)
    assert sorted(w["code"] for w in here["warnings"]) == ["common_offset", "inconsistent_settings"]


def test_json_arrays_and_paths_agree(http, client, service_url, tmp_path, xp):
    vacuum = np.random.default_rng(1).normal(size=500)
    expected = run("n0", xp, vacuum=vacuum, noise={"efficiency": 0.9})
    records = [{"samples": r.samples.tolist(), "angles": list(r.angles)} for r in xp]
    body = {"observables": "n0", "records": records, "vacuum": vacuum.tolist(), "noise": {"efficiency": 0.9}}
    assert value(http.post("/v1/analyze", json=body).json()) == expected.value
    assert client.analyze("n0", records, vacuum=vacuum, noise={"efficiency": 0.9}) == expected

    for name, samples in {"x@1.npy": xp[0].samples, "p.npy": xp[1].samples, "v.npy": vacuum}.items():
        np.save(tmp_path / name, samples)
    paths = [f"{tmp_path}/x@1.npy@0", f"{tmp_path}/p.npy@pi/2"]
    assert value(printed(*paths, "-o", "n0", "--vacuum", tmp_path / "v.npy", "--efficiency", 0.9)) == expected.value

    async def asynchronously():
        async with AsyncClient(service_url) as other:
            return await other.analyze("n0", paths, vacuum=tmp_path / "v.npy", noise={"efficiency": 0.9})

    assert asyncio.run(asynchronously()) == expected


def test_arrays_are_taken_as_they_stand(client):
    [swept] = along(np.random.default_rng(0), sweep(500) + 200)
    assert client.analyze("n0", {"samples": swept.samples, "phases": swept.phases}) == run("n0", [swept])
    masked = np.ma.masked_greater(np.array([1, 2, 3, 99], np.int16), 50)
    assert client.analyze("x0", {"samples": masked, "angles": 0}).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("angle", "radians"),
    [("-30deg", [-np.pi / 6] * 2), ("−0.4", [-0.4] * 2), ("0,90°", [0, np.pi / 2]), ("3pi/4, 1rad", [0.75 * np.pi, 1])],
)
def test_angles_and_names(tmp_path, angle, radians):
    path = tmp_path / "C:\\data\\me@lab\\run@2.npy"
    np.save(path, np.random.default_rng(0).normal(size=(100, 2)))
    observable = " ".join(f"(cos({a}) x{i} + sin({a}) p{i})" for i, a in enumerate(radians))
    found = printed(f"{path}@{angle}", "-o", observable)
    assert value(found) == pytest.approx(np.load(path).prod(axis=1).mean())


@pytest.mark.parametrize(
    ("suffix", "cause"),
    [
        ("", "no phases and no angle"),
        ("@30grad", "not an angle"),
        ("@30,60deg", "only some angles"),
        ("@0,1,2", "3 angles"),
        ("@1e999", "not an angle"),
        ("x@0", "cannot be read"),
    ],
)
def test_refusals_name_the_file(tmp_path, xp, suffix, cause):
    np.save(tmp_path / "run.npy", xp[0].samples)
    ran = command(f"{tmp_path}/run.npy{suffix}", "-o", "x0")
    assert ran.exit_code == 1
    assert re.search(f"run.npy.*{cause}", ran.stderr)


def test_options_notices_and_overloads_of_files(http):
    rng = np.random.default_rng(0)
    [swept], vacuum = along(rng, sweep(600)), rng.normal(size=300)
    swept.samples[7] = np.nan
    table = text(np.degrees(swept.phases), np.nan_to_num(swept.samples, nan=9.9e37)) + "Total;1\n"
    form = {"observables": ["n0", "x0"], "columns": "phase,q0", "phase_unit": "deg", "sigma": "0.1", "hbar": ""}
    found = http.post("/v1/analyze", data=form, files={"file": ("a.csv", table), "vacuum": ("v", text(vacuum))}).json()
    expected = run("n0", [swept], vacuum=vacuum, noise={"sigma": 0.1})
    assert (value(found), found["shots"]) == (pytest.approx(expected.value), 599)
    assert [w["code"] for w in found["warnings"]] == ["file_last_line", "dropped_rows"]
    assert found["warnings"][0]["message"].startswith("a.csv: ")


def test_a_record_as_its_own_vacuum_is_pointed_out(client, xp):
    assert "repeated_record" in codes(
        client.analyze("x0", {"samples": xp[0].samples, "angles": 0}, vacuum=xp[0].samples)
    )


@pytest.mark.parametrize(
    ("form", "field"),
    [
        ({"angles": ["0", "1"]}, "angles"),
        ({"vaccum": "1"}, "vaccum"),
        ({"hbar": "one"}, "hbar"),
        ({"hbar": ["1", "2"]}, "hbar"),
        ({"skip_lines": "few"}, "skip_lines"),
        ({"decimal": "dot"}, "decimal"),
        ({"noise": '{"sigma": -1}'}, "noise.sigma"),
        ({"request": "3"}, "request"),
        ({"request": '{"observables": "p0"}'}, "observables"),
    ],
)
def test_bad_forms(http, xp, form, field):
    files = {"file": ("a.csv", text(xp[0].samples))}
    answer = http.post("/v1/analyze", data={"observables": "x0", "angles": "0"} | form, files=files)
    assert (answer.status_code, answer.json()["field"]) == (422, field)


def test_parts_without_a_name(http):
    parts = [("file", ("a", "1\n2\n")), ("", (None, "1")), ("", (None, "2"))]
    assert "no name" in http.post("/v1/analyze", files=parts).json()["detail"]


@pytest.mark.parametrize("body", [b"", b"nonsense", b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n1\n2'])
@pytest.mark.parametrize("kind", ["multipart/form-data", "multipart/form-data; boundary=b"])
def test_broken_forms(http, body, kind):
    assert http.post("/v1/analyze", content=body, headers={"Content-Type": kind}).status_code == 422


@pytest.mark.parametrize("record", [{"samples": [1j], "angles": 0}, {"samples": [1], "phases": [1, 2]}, (0, [1]), "no"])
def test_the_client_refuses_what_is_no_record(client, record):
    with pytest.raises(InvalidRequestError) as caught:
        client.analyze("x0", [record])
    assert caught.value.field.startswith("records[0]")
