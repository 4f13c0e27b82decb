"""Reading a clean CSV file, against `numpy.loadtxt` told its layout."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import row, seconds
from quadmeter.files import read_shots


def main(shots: int = 1_000_000) -> None:
    values = np.random.default_rng(0).normal(size=(shots, 2))
    row(f"Reading {shots:,} shots of CSV", "× loadtxt")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shots.csv"
        for modes in (1, 2):
            for form in ("%.5f", "%.18e"):
                np.savetxt(path, values[:, :modes], fmt=form, delimiter=",")
                ratio = seconds(partial(read_shots, path), 3) / seconds(partial(np.loadtxt, path, delimiter=","), 3)
                row(f"{modes} × {form}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
