"""Shots per second on 16 entangled modes: the block sampler against Strawberry Fields' one-shot homodyne."""

import time
from collections.abc import Callable

import numpy as np

from quadmeter.circuits.circuit import Place, checked_circuit, checked_gate
from quadmeter.circuits.strawberry import load_strawberryfields, prepare
from quadmeter.settings import Settings
from quadmeter.simulators.gaussian import GaussianSampler

MODES = 16
BLOCK = 8192
ANGLES = np.arange(MODES) % 2 * np.pi / 2
GATES = [
    *(("Sgate", [0.5, 0.3 * mode], [mode]) for mode in range(MODES)),
    *(("BSgate", [0.7, 0.2], [mode, mode + 1]) for mode in range(MODES - 1)),
]


def calls_per_second(function: Callable[[], object], seconds: float = 2.0) -> float:
    function()
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        function()
        calls += 1
    return calls / elapsed


def one_shot_rate() -> float:
    sf = load_strawberryfields()
    program = sf.Program(MODES)
    with program.context as q:
        for op, params, modes in GATES:
            getattr(sf.ops, op)(*params) | [q[mode] for mode in modes]
        for mode, angle in enumerate(ANGLES):
            sf.ops.MeasureHomodyne(angle) | q[mode]
    return calls_per_second(lambda: sf.Engine("gaussian").run(program))


def block_rate(runs: int) -> float:
    circuit = checked_circuit(MODES, [checked_gate(*gate, Place("state")) for gate in GATES], 2.0)
    sampler, rng = GaussianSampler(prepare(circuit, 2.0)), np.random.default_rng(0)
    settings = Settings(rng.integers(2, size=(runs, MODES)) * np.pi / 2)
    counts = np.full(runs, BLOCK // runs)
    return BLOCK * calls_per_second(lambda: sampler.sample(settings, counts, rng))


def main() -> None:
    loop, rng = one_shot_rate(), np.random.default_rng(0)
    rates = {
        "Strawberry Fields, one shot a run": loop,
        "blocks, one setting": block_rate(1),
        "blocks, 128 settings": block_rate(128),
        "blocks, a new setting every shot": block_rate(BLOCK),
        "normal numbers alone": BLOCK * calls_per_second(lambda: rng.standard_normal((MODES, BLOCK))),
    }
    for label, rate in rates.items():
        print(f"{label:<36}{rate:>14,.0f} shots/s{rate / loop:>10,.0f}×")


if __name__ == "__main__":
    main()
