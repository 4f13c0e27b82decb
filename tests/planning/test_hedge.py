import numpy as np
import pytest

from quadmeter.planning.optimal.balance import floored
from quadmeter.planning.strategies import Prior
from quadmeter_client import states
from tests.support.local import plan, prepared, random_gaussian, random_strings


def light(squeezing_db=0.0, x=0.0, heat=1.0):
    return states.gaussian(heat * np.diag(10 ** (np.array([-1, 1]) * squeezing_db / 10)), mean=np.array([x, 0.0]))


def variance(observables, state, prior, **fields):
    """The exact variance a shot, on the state, of the plan for the prior."""
    experiment = prepared(observables, state, prior=prior, **fields).experiment
    goal, detector = experiment.goal, experiment.detector
    planned, real = (Prior(s, detector.response, detector.hbar) for s in (experiment.prior, experiment.simulated))
    tangents, _ = goal.on_prior(goal.design(planned).plan(10**5, None), real)
    return 10**5 * tangents.variance(real.moments(tangents.terms.strings))[0]


@pytest.mark.parametrize("observable", ["n0", "dB(<n0> + 1)"])
@pytest.mark.parametrize("squeezing_db", [6, 10, 15])
@pytest.mark.parametrize("state", [light(x=10), light(10, x=10), light(-15), light(heat=30)])
def test_a_wrong_prior_has_at_most_five_times_the_variance_of_none(state, squeezing_db, observable):
    assert variance(observable, state, light(squeezing_db)) <= 5 * variance(observable, state, light())


@pytest.mark.parametrize(("squeezing_db", "loss"), [(4, 1.0), (6, 1.02), (10, 1.09), (15, 1.11)])
def test_a_right_prior_loses_little_against_shots_in_proportion_to_the_spreads(squeezing_db, loss):
    state = light(squeezing_db)
    best = 2 * np.trace(state.cov) ** 2 / 16
    assert variance("n0", state, state) / best == pytest.approx(loss, abs=0.005)


@pytest.mark.parametrize("hbar", [0.01, 2, 50])
def test_the_floors_follow_hbar(hbar):
    prior = states.gaussian(hbar / 2 * np.diag([1e-3, 1e3]))
    on_vacuum = np.sqrt([hbar / 2, hbar**2 / 2])
    planned = plan("x0 + p0^2", prior, shots=10**5, hbar=hbar)
    shots = {setting.angles[0]: setting.shots for setting in planned.settings}
    assert shots[0.0] == pytest.approx(0.2e5 * on_vacuum[0] / on_vacuum.sum(), abs=1)


@pytest.mark.parametrize(
    ("modes", "angles", "form"), [(3, "xp", "{}"), (3, "xp", "2 <{}> + <x0>"), (2, "any", "{}"), (1, "any", "{}")]
)
@pytest.mark.parametrize("seed", range(2, 6))
def test_weights_for_bright_squeezed_light_do_not_ruin_other_light(seed, modes, angles, form):
    rng = np.random.default_rng(seed)
    text = form.format(random_strings(modes, 10, 2 + seed % 2, rng))
    prior, vacuum = random_gaussian(modes, rng, displacement=10, squeeze=1.7), states.vacuum(modes)
    for state in (vacuum, random_gaussian(modes, rng, displacement=10)):
        assert variance(text, state, prior, angles=angles) < 15 * variance(text, state, vacuum, angles=angles)
    assert variance(text, prior, prior, angles=angles) <= variance(text, prior, vacuum, angles=angles)


def test_each_share_is_at_its_floor_or_in_proportion_above_it():
    found = floored(np.array([0.0, 1.0, 9.0, 30.0, 60.0]), np.array([0.1, 0.0, 0.09, 0.1, 0.0]))
    assert found == pytest.approx([0.1, 0.81 / 91, 0.09, 0.81 * 30 / 91, 0.81 * 60 / 91])


@pytest.mark.parametrize("degrees", [0.5, 2, 5])
@pytest.mark.parametrize(("squeezing_db", "most"), [(0, 1.25), (10, 1.5), (15, 5)])
def test_a_plan_without_a_prior_measures_the_shift_from_jitter(squeezing_db, most, degrees):
    jitter = np.radians(degrees)
    planned = plan("x0^2", shots=20_000, noise={"phase_jitter": jitter})
    shares = np.array([s.shots for s in sorted(planned.settings, key=lambda s: s.angles)]) / 20_000
    damping, (squeezed, wide) = np.exp(-2 * jitter**2), np.diag(light(squeezing_db).cov)
    seen = (squeezed + wide) / 2 + np.array([1, -1]) * damping * (squeezed - wide) / 2
    spreads = np.abs(1 + np.array([1, -1]) / damping) * seen
    assert (spreads**2 / shares).sum() < most * spreads.sum() ** 2
