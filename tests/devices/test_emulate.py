"""The `emulate` command."""

import signal
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from quadmeter.cli.emulate import emulate
from quadmeter.devices.config import load_devices
from tests.devices.benches import EPR, lossy_epr, run

COMMAND = "import typer; from quadmeter.cli.emulate import emulate; typer.run(emulate)"


def invoke(*flags):
    app = typer.Typer()
    app.command()(emulate)
    return CliRunner().invoke(app, list(map(str, flags)))


def test_the_file_that_it_writes_measures_its_state(tmp_path):
    flags = "--port 0 --squeezing 0.5 --loss 0.2 --seed 0 --fault short --fault-after 3 --fault-limit 1"
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND, *flags.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        try:
            assert process.stdout.readline().startswith("Listening on 127.0.0.1:")
            report, _ = run(load_devices(tmp_path / "emulator.toml")["emulator"], EPR, shots=4000, confidence=0.999)
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=120)
        finally:
            process.kill()
    assert report.low[0] < lossy_epr(0.5, 0.2) < report.high[0]
    assert f"QUADMETER_DEVICES={tmp_path / 'emulator.toml'} quadmeter serve" in said
    assert "1 faults, 0 overlaps" in said
    assert process.returncode == 0


def test_it_never_replaces_someone_s_own_file(tmp_path):
    (tmp_path / "own.toml").write_text("[devices]")
    result = invoke("--port", 0, "--devices", tmp_path / "own.toml")
    assert (result.exit_code, (tmp_path / "own.toml").read_text()) == (1, "[devices]")
    assert "not a file that the emulator wrote" in result.output


def test_a_port_in_use_is_named(start):
    result = invoke("--port", start().port, "--devices", "-")
    assert result.exit_code == 1
    assert "--port 0 takes a free one" in result.output


@pytest.mark.parametrize("flags", [("--loss", "nan"), ("--loss", 2), ("--fault", "fire")])
def test_bad_flags_are_refused(flags):
    assert invoke("--port", 0, "--devices", "-", *flags).exit_code == 2
