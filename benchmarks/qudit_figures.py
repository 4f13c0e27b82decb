"""The paper's figures for water's vibrations on qudits, redrawn with `optimal`."""

from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.common import ROOT
from benchmarks.figures import STYLES, finish, save
from quadmeter.limits import Limits
from quadmeter.pipeline.forecast import forecast
from quadmeter.pipeline.measure import measure
from quadmeter.wire.requests import set_up
from quadmeter_client import models, states
from quadmeter_client._qudits import read_force_constants

SHOTS, REPEATS = 10_000, 10
LEVELS = (2, 3, 5, 7)
LINES = {"clifford": STYLES["shadow"], "ogm": STYLES["ogm"], "optimal": STYLES["optimal"]}
STATES = {"|000⟩": lambda d: states.basis(0, 0, 0), "GHZ state": lambda d: states.ghz(3, d)}


def runs(state: models.State, d: int, strategy: str, shots: int) -> tuple[Any, float, float]:
    """The energies of several seeds, the exact one, and the standard error that a plan predicts."""
    water = str(read_force_constants(ROOT / "examples/water.csv"))
    request = models.Request(observables=water, state=state, dims=[d] * 3, strategy=strategy, shots=shots, seed=0)
    setup = set_up(request, Limits(), shots, measuring=True)
    assert setup.sampler is not None
    reports = [measure(replace(setup.experiment, seed=shots + seed), setup.sampler) for seed in range(REPEATS)]
    assert reports[0].exact is not None
    return np.array([r.values[0] for r in reports]), reports[0].exact[0], forecast(setup.experiment).std_errors[0]


def draw_errors(axes: Any, places: Any, found: list[tuple[Any, float, float]], strategy: str) -> None:
    errors = [np.sqrt(np.mean((values - exact) ** 2)) for values, exact, _ in found]
    axes.semilogy(places, errors, linestyle="", label=strategy, **LINES[strategy])
    axes.plot(places, [predicted for *_, predicted in found], color=LINES[strategy]["color"], linewidth=1)


def finish_errors(axes: Any, x: str, title: str) -> None:
    axes.plot([], [], color="grey", linewidth=1, label="predicted")
    finish(axes, x, "root-mean-square error (Ha)", title)
    axes.yaxis.set_major_locator(LogLocator())


def water_levels() -> Figure:
    figure, panels = plt.subplots(2, 2, figsize=(12, 7.2), layout="constrained")
    for (top, bottom), (name, state) in zip(panels.T, STATES.items(), strict=True):
        for shift, strategy in zip((-0.2, 0, 0.2), LINES, strict=True):
            found = [runs(state(d), d, strategy, SHOTS) for d in LEVELS]
            means, spreads = np.array([(values.mean(), values.std(ddof=1)) for values, *_ in found]).T
            top.errorbar(np.add(LEVELS, shift), means, spreads, linestyle="", label=strategy, **LINES[strategy])
            draw_errors(bottom, LEVELS, found, strategy)
        top.plot(LEVELS, [exact for _, exact, _ in found], color="black", linewidth=1, label="exact")
        finish(top, "levels d", "energy (Ha)", f"Water, {name}: mean and spread of {REPEATS} runs")
        finish_errors(bottom, "levels d", f"{name}, {SHOTS:,} shots")
        top.set_xticks(LEVELS)
        bottom.set_xticks(LEVELS)
    return figure


def water_shots() -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
    shots = [300, 1000, 3000, 10_000, 30_000]
    for axes, (name, state) in zip(panels, STATES.items(), strict=True):
        for strategy in LINES:
            draw_errors(axes, shots, [runs(state(5), 5, strategy, n) for n in shots], strategy)
        axes.set_xscale("log")
        finish_errors(axes, "shots", f"Water, {name}, d = 5, {REPEATS} runs")
    return figure


def main() -> None:
    for draw in (water_levels, water_shots):
        save(draw(), draw.__name__)


if __name__ == "__main__":
    main()
