"""Qubit molecules at 1,000 shots, and how often intervals on qudits and non-Gaussian light hold the truth.

`python -m benchmarks.qudits [FOLDER [RUNS]]` reads each NAME.txt, a sum of Pauli strings, that has a
NAME_ground_state.npy beside it.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import ROOT, STRATEGIES, predicted_variance, row
from quadmeter.limits import Limits
from quadmeter.pipeline.measure import measure
from quadmeter.wire.requests import set_up
from quadmeter_client import models, states
from quadmeter_client._qudits import read_force_constants

SHOTS = 1000


def ket(amplitudes: Any) -> dict[str, Any]:
    return {"kind": "ket", "amplitudes": np.asarray(amplitudes) / np.linalg.norm(amplitudes)}


def molecules(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for path in sorted(folder.glob("*_ground_state.npy")):
        name, amplitudes = path.name.removesuffix("_ground_state.npy"), np.load(path)
        text, dims = (folder / f"{name}.txt").read_text(), [2] * (len(amplitudes).bit_length() - 1)
        yield name, {"observables": text, "state": ket(amplitudes), "dims": dims}


def hard_cases() -> Iterator[tuple[str, dict[str, Any]]]:
    water = {"observables": str(read_force_constants(ROOT / "examples/water.csv")), "dims": [5] * 3}
    ground, ghz = ket(np.eye(125)[0]), ket(np.arange(125) % 31 == 0)
    for strategy in STRATEGIES:
        yield f"water, ground, {strategy}", water | {"state": ground, "strategy": strategy}
        yield f"water, GHZ, {strategy}", water | {"state": ghz, "strategy": strategy}
    yield "water, GHZ, planned for the ground state", water | {"state": ghz, "prior": ground}
    yield "water, GHZ, pilot", water | {"state": ghz, "prior": "pilot"}
    yield "water, GHZ, precision", water | {"state": ghz, "precision": 1e-3, "shots": 10**6}
    for expected in (1, 3, 6, 20):
        rare = {"state": ket([1, 0, np.sqrt(expected / SHOTS)]), "prior": ket([1, 0, 0])}
        yield f"a level seen {expected} times", rare | {"observables": "n0", "dims": [3]}
    parity = {"observables": "X0 X1 X2 X3 X4 X5", "dims": [2] * 6, "state": ket(np.arange(64) % 63 == 0)}
    yield "a string that shadow seldom draws", parity | {"strategy": "shadow"}
    spin = {"dims": [2, None], "state": ket([0, 0, 1, 0, 0, 1, 0, 0])}
    yield "Jaynes-Cummings", spin | {"observables": "n1 + 0.5 Z0 + 0.3 (ad0 a1 + a0 ad1)"}
    yield "Z x^4, 100 shots", spin | {"observables": "Z0 x1^4", "shots": 100, "state": ket([1, 0, 0, 0])}


def clifford_cases() -> Iterator[tuple[str, dict[str, Any]]]:
    water = {"observables": str(read_force_constants(ROOT / "examples/water.csv")), "dims": [5] * 3}
    yield "water, GHZ, clifford", water | {"state": states.ghz(3, 5)}
    ghz = {"dims": [3] * 5, "state": states.ghz(5, 3)}
    for shots in (25, 250, 750, 2500):
        yield f"n0 n1 on 5 qutrits, clifford, {shots} shots", ghz | {"observables": "n0 n1", "shots": shots}
    yield "n0 n1 on 5 qutrits, clifford, precision", ghz | {"observables": "n0 n1", "shots": 10**6, "precision": 0.7}
    for name, target in {"itself": states.ghz(8, 3), "|0…0⟩": states.basis(*[0] * 8)}.items():
        overlap = {"observables": {"projector": target}, "dims": [3] * 8, "state": states.ghz(8, 3), "shots": 100}
        yield f"overlap of 8-qutrit GHZ with {name}, 100 shots", overlap


def light_cases() -> Iterator[tuple[str, dict[str, Any]]]:
    for name, state in {"one photon": states.fock(1), "cat": states.cat(1.5, 1), "GKP": states.gkp(0, 0)}.items():
        for text, shots in product(("n0", "x0^4"), (100, SHOTS)):
            yield f"{name}, {text}, {shots} shots", {"observables": text, "state": state, "shots": shots}


def sample(label: str, request: dict[str, Any], runs: int, unit: float = 1.0) -> None:
    setup = set_up(models.Request(**{"shots": SHOTS} | request), Limits(), 10**6, measuring=True)
    assert setup.sampler is not None
    reports = [measure(replace(setup.experiment, seed=seed), setup.sampler) for seed in range(runs)]
    assert reports[0].exact is not None
    values, low, high, errors = np.array([[r.values, r.low, r.high, r.std_errors] for r in reports])[..., 0].T
    exact = reports[0].exact[0]
    error, reported = (np.sqrt(np.mean(each**2)) for each in (values - exact, errors))
    held, width = np.mean((low <= exact) & (exact <= high)), np.mean(high - low) / (2 * 1.96 * error)
    row(label, f"{error / unit:.3g}", f"{reported / error:.2f}", f"{held:.1%}", f"{width:.2f}")


def main(folder: Path = ROOT.parent / "shared/data/pauli", runs: int = 400) -> None:
    found = list(molecules(folder))
    print("Predicted variance per shot in Ha², and optimal's error at 1,000 shots in mHa")
    row("", *STRATEGIES, "error")
    for name, request in found:
        variances = [predicted_variance(**request, strategy=strategy, shots=SHOTS) for strategy in STRATEGIES]
        row(name, *(f"{variance:.3f}" for variance in variances), f"{1e3 * np.sqrt(variances[-1] / SHOTS):.1f}")

    print(f"\n{runs} runs of {SHOTS:,} shots. The ratios are to the error, and to ±1.96 times it")
    row("", "RMS error", "std_error ÷", "coverage", "width ÷")
    for name, request in found:
        amplitudes = request["state"]["amplitudes"]
        likeliest, other = (ket(np.arange(len(amplitudes)) == index) for index in (np.abs(amplitudes).argmax(), 0))
        sample(f"{name} in mHa", request, runs, 1e-3)
        sample(f"{name}, planned for Hartree-Fock", request | {"prior": likeliest}, runs, 1e-3)
        sample(f"{name}, planned for the empty state", request | {"prior": other}, runs, 1e-3)
        for strategy in ("ogm", "shadow"):
            sample(f"{name}, {strategy}", request | {"strategy": strategy}, runs, 1e-3)
    for label, request in (*hard_cases(), *light_cases()):
        sample(label, request, runs)
    for label, request in clifford_cases():
        sample(label, request | {"strategy": "clifford"}, runs)


if __name__ == "__main__":
    main(*(read(argument) for read, argument in zip((Path, int), sys.argv[1:], strict=False)))
