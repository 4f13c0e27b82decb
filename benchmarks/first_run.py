"""Time `make run` in a fresh clone of HEAD, and in one of an earlier release, with no cache of pip's or Numba's.

Both install from the package index, so the network counts. Run it on an idle machine. Changes that are not committed
are not in the clone.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "2c342bc"

_OF_THIS_CHECKOUT = ("QUADMETER_", "NUMBA_", "PYTHONPATH", "VIRTUAL_ENV", "MAKE", "MFLAGS")


def first_run(commit: str) -> float:
    """Return the seconds that `make run` takes at this commit, and show when each line of its output came."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith(_OF_THIS_CHECKOUT)}
    variables["PIP_NO_CACHE_DIR"] = "1"
    if sys.prefix != sys.base_prefix:  # or make would find this environment's python3
        folders = variables["PATH"].split(os.pathsep)
        variables["PATH"] = os.pathsep.join(folder for folder in folders if Path(folder) != Path(sys.prefix, "bin"))
    resolved = subprocess.check_output(["git", "rev-parse", "--verify", commit], cwd=ROOT, text=True).strip()
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", "--detach", resolved], cwd=clone, check=True)
        print(f"{commit}:", flush=True)
        start = time.perf_counter()
        with subprocess.Popen(
            ["make", "run"], cwd=clone, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as make:
            for line in make.stdout or ():
                print(f"{time.perf_counter() - start:7.1f} s  {line.rstrip()}", flush=True)
        if make.returncode:
            sys.exit(f"`make run` failed at {commit}.")
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", default=RELEASE, help="the commit to compare with (%(default)s)")
    release = parser.parse_args().release
    now, then = first_run("HEAD"), first_run(release)
    print(f"`make run` takes {now:.0f} s, which is {now / then:.2f} of the {then:.0f} s at {release}")


if __name__ == "__main__":
    main()
