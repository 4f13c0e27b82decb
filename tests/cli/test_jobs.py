import json

import numpy as np
from typer.testing import CliRunner

from quadmeter.cli.main import app

REQUEST = json.dumps({"observables": "x0^2", "state": {"kind": "circuit", "modes": 1}, "seed": 1})


def test_a_job_from_submission_to_deletion(service_url, tmp_path):
    def jobs(*arguments):
        return CliRunner().invoke(app, ["jobs", *arguments], input=REQUEST, env={"QUADMETER_URL": service_url})

    job_id = jobs("submit", "-", "--label", "[b]\x9b2J", "--keep-samples").stdout.strip()
    expected = CliRunner().invoke(app, ["estimate", "-", "--json"], input=REQUEST).stdout
    assert jobs("wait", job_id, "--json").stdout == jobs("submit", "-", "--wait", "--json").stdout == expected
    assert f"{job_id}  completed" in jobs().stdout
    assert jobs("list", "--status", "completed", "--label", "[b]\x9b2J").stdout.endswith("10,000  [b]\\x9b2J\n")
    assert job_id in CliRunner().invoke(app, ["jobs", "--url", service_url, "list"]).stdout
    assert "completed, 10,000 shots, 100%" in jobs("show", job_id).stdout
    assert json.loads(jobs("cancel", job_id, "--json").stdout)["status"] == "completed"
    assert jobs("samples", job_id, str(tmp_path / "shots.npz")).exit_code == 0

    assert jobs("delete", job_id).exit_code == 0
    assert "There is no job" in jobs("samples", job_id, str(tmp_path / "shots.npz")).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["shots.npz"]
    with np.load(tmp_path / "shots.npz") as kept:
        assert kept["samples"].shape == (10_000, 1)
