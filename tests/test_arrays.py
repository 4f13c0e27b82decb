"""What a program sees of the compiling of kernels."""

import subprocess
import sys

from quadmeter.arrays import COMPILING
from tests.support.service import environment

PROGRAM = """
import logging
from quadmeter.arrays import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def triple(x):
    return x + double(x)

print(triple(1), double(0.5), logging.root.handlers, logging.getLogger("quadmeter").handlers)
"""


def test_compiling_is_announced_once_and_kept_though_the_program_s_folder_takes_no_cache(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root, which a read-only folder would not
    variables = environment(NUMBA_CACHE_DIR="", HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path / "cache"))
    command = [sys.executable, tmp_path / "program.py"]
    runs = [subprocess.run(command, env=variables, capture_output=True, text=True) for _ in range(2)]
    assert [run.stderr for run in runs] == [f"{COMPILING}\n", ""]
    assert [run.stdout for run in runs] == ["3 1.0 [] []\n"] * 2
