"""From a CSV file of swept shots to ⟨n⟩, against `numpy.loadtxt` told the layout and only reading it.

The last column is the share of the whole request that `files/decimals.py` saves over the reader's NumPy path.
"""

import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.common import row, seconds
from quadmeter.files import ReadOptions
from quadmeter.wire.files import ShotFile, read_files
from tests.records.bench import along, run, sweep


def analyse(path: Path) -> None:
    run("n0", read_files([ShotFile(path, path.name)], None, None, ReadOptions(), 2**32).records)


def main(shots: int = 2_000_000) -> None:
    [swept] = along(np.random.default_rng(0), sweep(shots))
    row(f"Analysing {shots:,} shots of CSV", "× loadtxt", "parser saves")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shots.csv"
        for form in ("%.5f", "%.8g", "%.15g", "%.18e"):
            np.savetxt(path, np.column_stack([swept.phases, swept.samples]), form, ",", header="phase,q0", comments="")
            analyse(path)
            loaded = seconds(partial(np.loadtxt, path, delimiter=",", skiprows=1), 3)
            whole = seconds(partial(analyse, path), 3)
            with patch("quadmeter.files.rows.short_decimals", lambda *_: None):
                with_numpy = seconds(partial(analyse, path), 3)
            row(form, f"{whole / loaded:.2f}", f"{1 - whole / with_numpy:.0%}")


if __name__ == "__main__":
    main()
