"""The paper's figures for continuous variables, redrawn with `optimal` and the quantum limit."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.common import ROOT, STRATEGIES, estimate, random_strings, squeezed_state, text_of
from quadmeter.limits import Limits
from quadmeter.operators.observable import Observable, read_observables
from quadmeter.operators.polynomial import Algebra, Polynomial
from quadmeter.states.expectations import expectations
from quadmeter.states.gaussian import GaussianState
from quadmeter_client import models, states

SHOTS, REPEATS = 1000, 100
STYLES = {
    "importance": {"color": "#E69F00", "marker": "s"},
    "shadow": {"color": "#D55E00", "marker": "x"},
    "ogm": {"color": "#0072B2", "marker": "o", "fillstyle": "none", "markersize": 10},
    "optimal": {"color": "#009E73", "marker": "D"},
    "quantum limit": {"color": "black", "linestyle": "--"},
}


def error(text: str, state: models.State, strategy: str, shots: int = SHOTS) -> float:
    """The root-mean-square error over seeds."""
    found = [estimate(observables=text, state=state, strategy=strategy, shots=shots, seed=s)[0] for s in range(REPEATS)]
    return float(np.sqrt(np.mean([(e.value - e.exact) ** 2 for e in found])))


def quantum_limit(text: str, state: models.GaussianState) -> float:
    """√((⟨O²⟩ − ⟨O⟩²) ÷ shots), with the square taken as an operator."""
    limits = Limits(terms=10**6, degree=24)
    (observable,) = read_observables({"O": text}, 2.0, limits)
    polynomial = Polynomial(dict(observable.terms), observable.degree)
    square = {m: c.real for m, c in Algebra(2.0, limits).multiply(polynomial, polynomial).terms.items()}
    gaussian = GaussianState(np.zeros(len(state.cov)), np.array(state.cov), 2.0)
    both = [Observable("O²", square.pop((), 0.0), square), Observable("O", 0.0, observable.terms)]
    second, first = expectations(both, np.arange(gaussian.modes), gaussian)
    return float(np.sqrt((second - first**2) / SHOTS))


def photon_number() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
    smooth, squeezings = np.linspace(0, 2.05, 100), np.linspace(0.2, 2, 10)
    left.plot(smooth, np.sinh(smooth) ** 2, color="black", linewidth=1, label="sinh² r")
    shots = np.geomspace(100, 100_000, 7).astype(int)
    for shift, strategy in ((-0.02, "ogm"), (0.02, "optimal")):
        found = [
            estimate(observables="n0", state=states.tmsv(r), strategy=strategy, shots=SHOTS, seed=seed)
            for seed, r in enumerate(squeezings)
        ]
        values, errors = np.array([(result.value, result.std_error) for result in found]).T
        left.errorbar(squeezings + shift, values, errors, linestyle="", label=strategy, **STYLES[strategy])
        right.loglog(
            shots, [error("n0", states.tmsv(1.0), strategy, n) for n in shots], label=strategy, **STYLES[strategy]
        )
    right.loglog(shots, np.sinh(1) * np.cosh(1) / np.sqrt(shots), label="quantum limit", **STYLES["quantum limit"])
    finish(left, "squeezing r", "⟨n⟩", "Two-mode squeezed vacuum, 1,000 shots")
    finish(right, "shots", "root-mean-square error", "r = 1")
    return figure


def degree_and_modes() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
    rng = np.random.default_rng(1)
    compare(left, {k: (10, k) for k in range(1, 7)}, 100, ("ogm", "optimal"), rng)
    finish(left, "degree", "root-mean-square error", "100 terms on 10 modes, 1,000 shots")
    for degree in (2, 4):
        compare(right, {n: (n, degree) for n in (2, 4, 8, 12, 16)}, 100, ("ogm", "optimal"), rng)
        right.annotate(f"degree {degree}", right.lines[-3].get_xydata()[2], (0, 8), textcoords="offset points")
    finish(right, "modes", "root-mean-square error", "100 terms, 1,000 shots")
    return figure


def strategies() -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")
    rng = np.random.default_rng(2)
    for axes, degree in zip(panels, (2, 4), strict=True):
        compare(axes, {n: (n, degree) for n in (4, 8, 12, 16)}, 500, STRATEGIES, rng)
        finish(axes, "modes", "root-mean-square error", f"500 terms of degree {degree}, 1,000 shots")
    return figure


def compare(
    axes: Axes, sizes: dict[int, tuple[int, int]], terms: int, names: tuple[str, ...], rng: np.random.Generator
) -> None:
    """One random observable and state for each (modes, degree), at its place along the axis."""
    problems = [(text_of(random_strings(n, terms, k, rng)), squeezed_state(n, rng)) for n, k in sizes.values()]
    for name in names:
        axes.semilogy(list(sizes), [error(*problem, name) for problem in problems], label=name, **STYLES[name])
    limits = [quantum_limit(*problem) for problem in problems]
    axes.semilogy(list(sizes), limits, label="quantum limit", **STYLES["quantum limit"])
    axes.set_xticks(list(sizes))


def finish(axes: Axes, x: str, y: str, title: str) -> None:
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    axes.legend(once.values(), once.keys(), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    if axes.get_yscale() == "log":
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
    axes.set(xlabel=x, ylabel=y, title=title)


def save(figure: Figure, name: str) -> None:
    path = ROOT / "docs" / "figures" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    plt.close(figure)
    print(f"wrote {path.relative_to(ROOT)}")


def main() -> None:
    for draw in (photon_number, degree_and_modes, strategies):
        save(draw(), draw.__name__)


if __name__ == "__main__":
    main()
