"""Shots per second of non-Gaussian light: the block samplers against Strawberry Fields' one-shot Fock homodyne."""

from typing import Any

import numpy as np

from benchmarks.sampler import calls_per_second
from quadmeter.circuits.circuit import Place, checked_circuit, checked_gate
from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.limits import Limits
from quadmeter.settings import Settings
from quadmeter.simulators.choice import sampler_for, simulate

Gates = list[tuple[str, list[Any], list[int]]]

BLOCK = 8192
SPLIT = ("BSgate", [np.pi / 4, 0.0], [0, 1])
CASES: dict[str, tuple[int, int, Gates]] = {
    "one photon": (1, 4, [("Fock", [1], [0])]),
    "Hong-Ou-Mandel": (2, 5, [("Fock", [1], [0]), ("Fock", [1], [1]), SPLIT]),
    "split cat": (2, 15, [("Catstate", [1.5, 0.0, 0], [0]), SPLIT]),
    "lossy Kerr state": (1, 20, [("Coherent", [1.5, 0.0], [0]), ("Kgate", [0.3], [0]), ("LossChannel", [0.8], [0])]),
}


def one_shot_rate(modes: int, levels: int, gates: Gates, seconds: float) -> float:
    sf = load_strawberryfields()
    program = sf.Program(modes)
    with program.context as q:
        for op, params, targets in gates:
            getattr(sf.ops, op)(*params) | [q[mode] for mode in targets]
        for register in q:
            sf.ops.MeasureHomodyne(0.3) | register
    return calls_per_second(lambda: sf.Engine("fock", backend_options={"cutoff_dim": levels}).run(program), seconds)


def block_rate(modes: int, levels: int, gates: Gates, backend: str, runs: int, seconds: float) -> float:
    circuit = checked_circuit(modes, [checked_gate(*gate, Place("state")) for gate in gates], 2.0)
    sampler = sampler_for(simulate(circuit, 2.0, backend, levels, Limits.blocking_work)[0])
    rng = np.random.default_rng(0)
    settings, counts = Settings(rng.random((runs, modes)) * np.pi), np.full(runs, BLOCK // runs)
    return BLOCK * calls_per_second(lambda: sampler.sample(settings, counts, rng), seconds)


def main(seconds: float = 2.0) -> None:
    for name, case in CASES.items():
        loop = one_shot_rate(*case, seconds)
        rates = {
            "Strawberry Fields, one shot a run": loop,
            "fock, one setting": block_rate(*case, "fock", 1, seconds),
            "fock, a new setting every shot": block_rate(*case, "fock", BLOCK, seconds),
        }
        if case[2][0][0] == "Catstate":
            rates["bosonic, one setting"] = block_rate(*case, "bosonic", 1, seconds)
        print(f"{name}, {case[1]} levels")
        for label, rate in rates.items():
            print(f"  {label:<36}{rate:>14,.1f} shots/s{rate / loop:>12,.0f}×")


if __name__ == "__main__":
    main()
