import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss

from quadmeter.limits import Limits
from quadmeter.planning.goal import UNKNOWN
from quadmeter.planning.jitter import with_unjittered, without_unjittered
from quadmeter.states.expectations import expectations
from quadmeter.states.gaussian import GaussianState
from tests.support.local import prepared, random_gaussian

JITTER = 0.2


def turned(state, angles):
    cos, sin = np.diag(np.cos(angles)), np.diag(np.sin(angles))
    rotation = np.block([[cos, sin], [-sin, cos]])
    return GaussianState(rotation @ state.mean, rotation @ state.cov @ rotation.T, state.hbar)


def test_each_added_observable_has_under_jitter_the_mean_of_its_own_without():
    texts = ["x0^2", "x0^4 + p1", "x0 p1^2", "n0 n1"]
    experiment = prepared(texts, random_gaussian(2, np.random.default_rng(0), squeeze=1.2)).experiment
    goal, state = with_unjittered(experiment.goal, JITTER, False, False, Limits()), experiment.simulated
    nodes, weights = hermegauss(10)
    points = list(zip(JITTER * nodes, weights / weights.sum(), strict=True))
    jittered = sum(
        u * v * expectations(goal.observables, goal.modes, turned(state, [a, b])) for a, u in points for b, v in points
    )
    assert jittered[list(goal.unjittered)] == pytest.approx(experiment.goal.exact(state), rel=1e-7)
    assert goal.unjittered == (4, 5, 6, 3)


def test_what_x_and_p_cannot_show_is_unknown_and_the_rest_is_kept():
    goal = prepared(["x0^4", "x0^2"]).experiment.goal
    assert with_unjittered(goal, JITTER, False, True, Limits()).unjittered == (UNKNOWN, 2)
    whole = with_unjittered(goal, JITTER, False, False, Limits())
    fewer = without_unjittered(whole, [2])
    assert fewer.unjittered == (UNKNOWN, 2)
    assert fewer.observables[2] is whole.observables[3]
    assert without_unjittered(whole, [2, 3]).outputs == ()
