"""Cases with planted values in closed form. Recorded shots are drawn with NumPy alone. Everything is at ħ = 2."""

import itertools

import numpy as np

from quadmeter.limits import Limits
from quadmeter.service.applications import apply
from quadmeter.wire.analysis import RecordArrays
from quadmeter.wire.files import Data
from quadmeter_client import models, states
from tests.records.bench import SIX, XP, along, at_angles, normals, sweep

TILTED = np.array([[0.6, 0.4], [0.4, 2.4]])
BRIGHT = np.array([3000.0, -500.0])
X_AND_P = [(0, 0), (90, 90), (0, 90), (90, 0)]
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def run(request, data=None):
    return apply(request, Limits(), data)


def epr(r, loss):
    c, s = np.cosh(2 * r), np.sinh(2 * r)
    return (1 - loss) * np.array([[c, s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, -s, c]]) + loss * np.eye(4)


def joint(rng, cov, settings, shots):
    """Records of two modes."""
    axes = [np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))]) for angles in settings]
    return [
        RecordArrays(rng.multivariate_normal([0, 0], a @ cov @ a.T, shots), angles)
        for a, angles in zip(axes, settings, strict=True)
    ]


def truths(cov, mean=None):
    spectrum = np.linalg.eigvalsh(cov)
    return {
        "squeezing_db": 10 * np.log10(spectrum[0]),
        "antisqueezing_db": 10 * np.log10(spectrum[-1]),
        "gaussian_purity": np.linalg.det(cov) ** -0.5,
        "x0": 0.0 if mean is None else mean[0],
        "cov(x0,x0)": cov[0, 0],
        "cov(x0,p0)": cov[0, len(cov) // 2],
    }


def simulated(cov, mean=None, **fields):
    state = states.gaussian(cov, mean=mean)
    return lambda seed: run(models.Covariance(state=state, seed=seed, **fields)), truths(cov, mean)


def recorded(cov, mean, *, swept=False, volts=False, memory=0.0):
    def once(seed):
        rng, options = np.random.default_rng(seed), {"mean": mean, "cov": cov, "memory": memory}
        records = along(rng, sweep(6000), **options) if swept else at_angles(rng, SIX, 1000, **options)
        if not volts:
            return run(models.Covariance(), Data(records))
        lossy = [np.sqrt(0.8) * r.samples + np.sqrt(0.2) * normals(rng, len(r.samples)) for r in records]
        records = [RecordArrays(0.03 * y + 0.2, r.angles, r.phases) for y, r in zip(lossy, records, strict=True)]
        return run(models.Covariance(noise={"efficiency": 0.8}), Data(records, 0.03 * normals(rng, 3000) + 0.2))

    return once, truths(cov, mean)


def recorded_pair(cov, degrees=None):
    settings = list(itertools.product(SIX[::2], repeat=2)) if degrees is None else np.radians(degrees)
    return lambda seed: run(models.Covariance(), Data(joint(np.random.default_rng(seed), cov, settings, 2000))), truths(
        cov
    )


def duan(seed):
    return run(models.Duan(), Data(joint(np.random.default_rng(seed), epr(1.0, 0.2), [[0, 0], [XP[1]] * 2], 1000)))


def kicks(seed):
    """A single photon, kicked along x by 1.5 in one shot of five."""
    rng = np.random.default_rng(seed)
    photon = rng.choice([-1, 1], 4000) * np.sqrt(rng.chisquare(3, 4000))
    records = [RecordArrays(photon + 1.5 * (rng.random(4000) < 0.2), [0.0])]
    return run(models.Displacement(probe=states.fock(1), quadratures=["x0"], order=4), Data(records))


def drift(seed):
    """Both squeezed directions of an entangled probe see a normal displacement of mode 0."""
    state = states.gaussian(epr(1.0, 0.0) + np.diag([0.04, 0, 0.09, 0]), mean=[0.3, 0, 0, 0])
    request = {"probe": states.tmsv(1.0), "quadratures": ["x0 - x1", "p0 + p1"]}
    return run(models.Displacement(state=state, seed=seed, **request))


def qutrit_overlap(seed):
    ghz, error = np.eye(3).ravel() / np.sqrt(3), np.eye(9)[1]
    state = states.density(0.9 * np.outer(ghz, ghz) + 0.1 * np.outer(error, error))
    return run(models.Fidelity(target=states.ghz(2, 3), state=state, dims=[3, 3], seed=seed))


def light_bound(seed):
    """A displaced, squeezed thermal state of 0.05 photons."""
    target, state = (states.gaussian(k * np.array([[2.0, 1], [1, 1]]), mean=[1, -2]) for k in (1, 1.1))
    return run(models.Fidelity(target=target, state=state, seed=seed))


def flipped_bell():
    bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
    kets = [bell, np.kron(X, np.eye(2)) @ bell, np.kron(np.eye(2), Z) @ bell]
    return sum(rate * np.outer(ket, ket) for rate, ket in zip([0.85, 0.1, 0.05], kets, strict=True))


BELL_ERRORS = {"dims": [2, 2], "probe": states.ghz(2)} | {
    "errors": {"flip": {"operator": "X0"}, "phase": {"matrix": Z, "modes": [1]}}
}


def qubit_rates(seed):
    return run(models.ErrorRates(state=states.density(flipped_bell()), seed=seed, **BELL_ERRORS))


def light_rates(seed):
    rng = np.random.default_rng(seed)
    xs, ps = rng.normal(size=(2, 3000)) + rng.choice([0, 2, -2], 3000, p=[0.7, 0.2, 0.1]) * np.array([[1], [0]])
    errors = {name: {"gates": [states.gate("Xgate", x, modes=0)]} for name, x in (("right", 2.0), ("left", -2.0))}
    return run(
        models.ErrorRates(probe=states.vacuum(), errors=errors),
        Data([RecordArrays(xs, [0]), RecordArrays(ps, [XP[1]])]),
    )


CASES = {
    "vacuum": simulated(np.eye(2)),
    "faint squeezing": simulated(np.diag([0.95, 1.06])),
    "bright, lossy detector": simulated(TILTED, BRIGHT, noise={"efficiency": 0.8, "sigma": 0.2}),
    "13 dB squeezed": simulated(np.array([[10.025, 9.975], [9.975, 10.025]])),
    "two modes": simulated(epr(1.0, 0.2)),
    "recorded vacuum": recorded(np.eye(2), np.zeros(2)),
    "recorded, bright, in volts": recorded(TILTED, BRIGHT, volts=True),
    "recorded, swept, correlated": recorded(TILTED, BRIGHT, swept=True, memory=0.6),
    "recorded, two modes": recorded_pair(epr(0.5, 0.2)),
    "recorded, two vacua": recorded_pair(np.eye(4)),
    "recorded, thermal": recorded(3 * np.eye(2), np.zeros(2)),
    "recorded, faint squeezing": recorded(np.diag([0.93, 1.08]), np.zeros(2)),
    "recorded, 10 dB, five settings": recorded_pair(epr(np.log(10) / 2, 0.1), [*X_AND_P, (45, 45)]),
    "Duan": (duan, {"duan": 0.8 * np.exp(-2) + 0.2, "duan_opposite": 0.8 * np.exp(2) + 0.2}),
    "kicks": (kicks, {"mean(x0)": 0.3, "variance(x0)": 0.36} | {f"moment{k}(x0)": 0.2 * 1.5**k for k in (2, 3, 4)}),
    "drift": (drift, {"mean(x0 - x1)": 0.3, "variance(x0 - x1)": 0.04, "moment2(p0 + p1)": 0.09}),
    "qutrit overlap": (qutrit_overlap, {"overlap": 0.9, "purity": 0.81}),
    "fidelity bound": (light_bound, {"fidelity_bound": 0.95}),
    "qubit error rates": (qubit_rates, {"none": 0.85, "flip": 0.1, "phase": 0.05}),
    "light error rates": (light_rates, {"none": 0.7, "right": 0.2, "left": 0.1}),
}


def coverage(case, seeds):
    """For each quantity: the share of intervals that hold the truth, and the rms error over the rms `std_error`."""
    once, planted = CASES[case]
    results, found = [once(seed) for seed in range(seeds)], {}
    for name, truth in planted.items():
        value, error, low, high = np.array([(r[name].value, r[name].std_error, *r[name].interval) for r in results]).T
        found[name] = (
            np.mean((low <= truth) & (truth <= high)),
            np.sqrt(np.mean((value - truth) ** 2) / np.mean(error**2)),
        )
    return found
