"""Faults of a real bench, each as a function from a seed to a trial. The shots come from NumPy alone, at ħ = 2."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from quadmeter.limits import Limits
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.records.record import Record
from quadmeter.records.recording import Recording
from quadmeter.service.applications import apply
from quadmeter.wire import plans
from quadmeter.wire.analysis import RecordArrays
from quadmeter.wire.files import Data
from quadmeter.wire.results import wire_result
from quadmeter_client import models, states
from tests.applications.planted import epr, joint
from tests.records.bench import SIX, XP, along, at_angles, gaussian, read_as, run
from tests.support.local import codes

X, P = XP
JITTER = np.radians(2)
R_10_DB = np.log(10) / 2
FIVE = [(X, X), (P, P), (X, P), (P, X), (P / 2, P / 2)]


@dataclass(frozen=True)
class Trial:
    """An estimate, or None if the result withheld it, beside the truth and the result's warnings."""

    estimate: object
    truth: float
    warnings: list

    @classmethod
    def of(cls, result, truth, name=None):
        found = result.estimates if name is None else [each for each in result.quantities if each.name == name]
        return cls(found[0] if found else None, truth, codes(result))

    @property
    def covered(self):
        return self.estimate is not None and self.estimate.interval[0] <= self.truth <= self.estimate.interval[1]


def squeezed(squeezing_db, antisqueezing_db):
    return {"mean": np.zeros(2), "cov": np.diag(10 ** (np.array([-squeezing_db, antisqueezing_db]) / 10))}


def uploaded(acquire, **fields):
    """The result of a plan whose every setting is measured by `acquire(angles, shots)`."""
    setup = plans.plan_setup(models.Request(**{"seed": 0} | fields), Limits())
    plan, listing = plans.first_round(setup, adaptive=False)
    records = [Record.of(acquire(s.angles, s.shots), s.angles) for s in plan.settings]
    return wire_result(setup, RecordedShots(setup.experiment, Recording([records]), [listing.planned_round]).report())


def jittered(rng, phases):
    return gaussian(rng, phases + JITTER * rng.normal(size=len(phases)), **squeezed(6, 14))


def jitter_at_x(seed, shots=20_000):
    records = at_angles(np.random.default_rng(seed), [X], shots, jittered)
    return Trial.of(run("x0^2", records, noise={"phase_jitter": JITTER}), 10**-0.6)


def jitter_planned(seed, correct=False):
    rng, noise = np.random.default_rng(seed), {"phase_jitter": JITTER, "correct_jitter": correct}
    result = uploaded(lambda a, n: jittered(rng, np.full(n, a[0])), observables="x0^2", shots=20_000, noise=noise)
    return Trial.of(result, 10**-0.6)


def efficiency(seed):
    rng = np.random.default_rng(seed)
    eta = 0.85 + 0.02 * rng.normal()
    records = [RecordArrays(rng.normal(size=20_000) * np.sqrt(0.1 * eta + 1 - eta), [X])]
    return Trial.of(run("x0^2", records, noise={"efficiency": 0.85, "efficiency_error": 0.02}), 0.1)


def digitiser(seed):
    """8 bits over ±5 standard deviations of the antisqueezed quadrature."""
    step, records = 10 * 10**0.75 / 256, at_angles(np.random.default_rng(seed), [X], 10**5, **squeezed(10, 15))
    return Trial.of(run("x0^2", read_as(records, lambda y: step * np.round(y / step))), 0.1)


def hum(seed):
    """A sine of the amplitude 0.2, on 6 dB of squeezing."""
    rng = np.random.default_rng(seed)
    line = 0.2 * np.sin(2 * np.pi * (0.005 * np.arange(5000) + rng.random()))
    return Trial.of(run("x0^2", read_as(at_angles(rng, [X], 5000, **squeezed(6, 14)), lambda y: y + line)), 10**-0.6)


def gain_drift(seed, shots=20_000):
    """The gain rises by 2% while x, p and the vacuum are recorded in turn."""
    rng = np.random.default_rng(seed)
    widths = np.sqrt([[0.1], [10.0], [1.0]]) * 0.03 * np.linspace(1, 1.02, 3 * shots).reshape(3, shots)
    x, p, vacuum = widths * rng.normal(size=(3, shots))
    return Trial.of(run("x0^2", [RecordArrays(x, [X]), RecordArrays(p, [P])], vacuum), 0.1)


def rare_large_shots(seed, photons=10.0):
    """The vacuum, with a thermal state in one shot of a hundred."""

    def mixture(rng, phases):
        return rng.normal(size=len(phases)) * np.where(rng.random(len(phases)) < 0.01, np.sqrt(2 * photons + 1), 1.0)

    records = at_angles(np.random.default_rng(seed), SIX[::2], 700, mixture)
    return Trial.of(run("ad0^2 a0^2", records), 0.01 * 2 * photons**2)


def swept_covariance(seed):
    records = along(np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 20_000), **squeezed(10, 10))
    return Trial.of(apply(models.Covariance(), Limits(), Data(records)), -10.0, "squeezing_db")


def duan(seed, settings=4):
    records = joint(np.random.default_rng(seed), epr(R_10_DB, 0.0), FIVE[:settings], 2000)
    return Trial.of(apply(models.Duan(), Limits(), Data(records)), 0.1, "duan")


def two_mode_covariance(seed):
    """10 dB behind 10% of loss."""
    records = joint(np.random.default_rng(seed), epr(R_10_DB, 0.1), FIVE, 2000)
    return Trial.of(apply(models.Covariance(), Limits(), Data(records)), 10 * np.log10(0.19), "squeezing_db")


def thermal_covariance(seed):
    """The trial is withheld if the two decibels are out of order."""
    records = at_angles(np.random.default_rng(seed), SIX[::2], 2000, mean=np.zeros(2), cov=3 * np.eye(2))
    result = apply(models.Covariance(), Limits(), Data(records))
    in_order = result["squeezing_db"].value <= result["antisqueezing_db"].value
    return Trial(result["squeezing_db"] if in_order else None, 10 * np.log10(3), codes(result))


def wrong_prior(seed, prior=True):
    """A plan for undisplaced light at 10 dB, on that light at ⟨x⟩ = 10."""
    rng, light = np.random.default_rng(seed), squeezed(10, 10) | {"mean": np.array([10.0, 0.0])}
    given = {"prior": states.squeezed(R_10_DB)} if prior else {}
    result = uploaded(lambda a, n: gaussian(rng, np.full(n, a[0]), **light), observables="n0", shots=10_000, **given)
    return Trial.of(result, (100 + 10.1) / 4 - 0.5)


def stored_ogm(seed, plan_seed=0):
    """One plan, whose draw of settings is the same in every trial, on bright light."""
    rng, light = np.random.default_rng(seed), {"mean": np.array([10.0, 0.0]), "cov": np.eye(2)}
    fields = {"observables": "n0", "shots": 1000, "strategy": "ogm", "seed": plan_seed}
    return Trial.of(uploaded(lambda a, n: gaussian(rng, np.full(n, a[0]), **light), **fields), 25.0)


FAULTS = {
    "jitter-x-only": (jitter_at_x, "jitter_unknown"),
    "jitter-x-only-1500": (partial(jitter_at_x, shots=1500), "jitter_unknown"),
    "jitter-planned": (jitter_planned, None),
    "jitter-corrected": (partial(jitter_planned, correct=True), None),
    "efficiency": (efficiency, None),
    "digitiser": (digitiser, "coarse_digitiser"),
    "hum": (hum, "hum"),
    "gain-drift": (gain_drift, "drift"),
    "rare-large-shots": (rare_large_shots, "heavy_tails"),
    "swept-covariance": (swept_covariance, None),
    "duan-xx-pp": (partial(duan, settings=2), None),
    "duan-and-xp-px": (duan, None),
    "two-mode-covariance": (two_mode_covariance, None),
    "thermal-covariance": (thermal_covariance, None),
    "no-prior": (partial(wrong_prior, prior=False), None),
    "wrong-prior": (wrong_prior, "prior_mismatch"),
    **{f"stored-ogm-{seed}": (partial(stored_ogm, plan_seed=seed), None) for seed in range(3)},
}
"""Each fault's trials, and the warning that names its cause."""
