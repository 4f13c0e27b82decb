"""Requests served in this process, and states for them."""

import numpy as np
from thewalrus.symplectic import interferometer, squeezing

from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter.wire.requests import set_up
from quadmeter_client import models, states

VACUUM = states.vacuum(1)
TMSV = states.tmsv(1.0)


def estimate(observables, state=VACUUM, **fields):
    return stateless.estimate(models.Request(observables=observables, state=state, **{"seed": 0} | fields), Limits())


def plan(observables, state=None, **fields):
    return stateless.plan(models.Request(observables=observables, state=state, **{"seed": 0} | fields), Limits())


def prepared(observables, state=VACUUM, **fields):
    request = models.Request(observables=observables, state=state, **{"seed": 0} | fields)
    return set_up(request, Limits(), Limits().job_shots, measuring=True)


def codes(result):
    return [warning.code for warning in result.warnings]


def random_gaussian(modes, rng, hbar=2.0, displacement=1.0, squeeze=0.5):
    """A squeezed, entangled and displaced pure state."""
    unitary, _ = np.linalg.qr(rng.normal(size=(modes, modes)) + 1j * rng.normal(size=(modes, modes)))
    symplectic = interferometer(unitary) @ squeezing(rng.uniform(0, squeeze, modes))
    mean = displacement * np.sqrt(hbar / 2) * rng.normal(size=2 * modes)
    return models.GaussianState(mean=mean, cov=symplectic @ symplectic.T * hbar / 2)


def random_strings(modes, terms, degree, rng):
    """The text of a sum of pure p-x strings, each of up to this degree."""
    words = []
    for _ in range(terms):
        letters = rng.choice(["x", "p"], modes)
        factors = rng.integers(modes, size=rng.integers(1, degree + 1))
        words.append(f"{rng.normal():+.6f} " + " ".join(f"{letters[mode]}{mode}" for mode in factors))
    return " ".join(words)
