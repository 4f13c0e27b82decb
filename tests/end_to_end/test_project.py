import math
import re
import subprocess
import sys
import tomllib

import pytest

from quadmeter import __version__
from tests.support.service import ROOT, environment


def test_the_compose_file_fits_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    run = subprocess.run([*command, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("file", ["pyproject.toml", "client/pyproject.toml"])
def test_the_versions_agree(file):
    assert tomllib.loads((ROOT / file).read_text(encoding="utf-8"))["project"]["version"] == __version__


def test_the_example_of_make_run_finds_the_photon_number(tmp_path):
    command = [sys.executable, ROOT / "examples/photon_number.py"]
    variables = environment(QUADMETER_DATA_DIR=str(tmp_path))
    run = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert (run.returncode, run.stderr.splitlines()[0]) == (0, "Starting a temporary service."), run.stderr
    value, error = map(float, re.search(r"(\S+) \+/- (\S+)", run.stdout).groups())
    assert abs(value - math.sinh(1) ** 2) < 6 * error < 0.03


def test_every_file_of_the_service_is_installed():
    package = ROOT / "service/quadmeter"
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    listed = {path for pattern in patterns["package-data"]["quadmeter"] for path in package.glob(pattern)}
    data = {path for path in package.rglob("[!.]*.*") if path.suffix != ".py" and "__pycache__" not in path.parts}
    assert data == listed
