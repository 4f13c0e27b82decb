"""A bench made of NumPy alone, at ħ = 2, so that nothing is tested against the project's own sampler."""

import numpy as np
from scipy.signal import lfilter

from quadmeter.limits import Limits
from quadmeter.service.stateless import analyze
from quadmeter.wire.analysis import RecordArrays
from quadmeter_client.models._analysis import AnalysisOptions

SIX = np.pi * np.arange(6) / 6
XP = (0.0, np.pi / 2)
MEAN, COV = np.array([0.8, -0.5]), np.array([[0.6, 0.4], [0.4, 2.4]])
PHOTONS = (np.trace(COV) + MEAN @ MEAN) / 4 - 0.5


def run(observables, records, vacuum=None, dark=None, **options):
    return analyze(AnalysisOptions(observables=observables, **options), Limits(), records, vacuum=vacuum, dark=dark)


def normals(rng, shots, memory=0.0):
    """Standard normal numbers, each correlated by `memory` with the last."""
    start = [memory * rng.normal()]
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shots), zi=start)[0]


def gaussian(rng, phases, memory=0.0, mean=MEAN, cov=COV):
    axes = np.column_stack([np.cos(phases), np.sin(phases)])
    return axes @ mean + np.sqrt((axes @ cov * axes).sum(axis=1)) * normals(rng, len(phases), memory)


def photon(rng, phases):
    """A single photon, whose density is y² times the vacuum's."""
    return rng.choice([-1, 1], len(phases)) * np.sqrt(rng.chisquare(3, len(phases)))


def cat(rng, phases, alpha):
    """An even cat along x. Shots from its two coherent states are kept as often as their interference allows."""
    outcomes, left = np.empty(len(phases)), np.arange(len(phases))
    while len(left):
        centres, waves = 2 * alpha * np.cos(phases[left]), 2 * alpha * np.sin(phases[left])
        outcomes[left] = y = rng.normal(size=len(left)) + centres * rng.choice([-1, 1], len(left))
        left = left[2 * rng.random(len(left)) > 1 + np.cos(waves * y) / np.cosh(centres * y)]
    return outcomes


def flashes(rng, phases, share=0.02, width=6.0):
    """The vacuum, and a bright thermal state in a share of the shots."""
    return rng.normal(size=len(phases)) * np.where(rng.random(len(phases)) < share, width, 1.0)


def at_angles(rng, angles, shots, source=gaussian, **options):
    return [RecordArrays(source(rng, np.full(shots, angle), **options), [angle]) for angle in angles]


def sweep(shots, span=2 * np.pi):
    """One slow sweep that lingers at its start."""
    return span * np.linspace(0, 1, shots) ** 1.5


def along(rng, phases, source=gaussian, **options):
    return [RecordArrays(source(rng, phases, **options), phases=phases)]


def read_as(records, detector):
    return [RecordArrays(detector(np.asarray(r.samples)), r.angles, r.phases) for r in records]
