import numpy as np
import pytest

from quadmeter.estimation.fit import Fit
from quadmeter.estimation.tally import Excerpt, excerpt_quota, tally_shots
from quadmeter.estimation.values import reference_shot_values, shot_values
from quadmeter.pipeline.schedule import next_round
from quadmeter.settings import Settings
from tests.support.local import prepared, random_gaussian, random_strings


def sampled(chunk=10_000, **fields):
    rng = np.random.default_rng(0)
    setup = prepared([random_strings(3, 10, 5, rng), "n0 x2"], random_gaussian(3, rng), shots=1500, **fields)
    planned_round = next_round(setup.experiment, [])
    chunks = [
        (runs, setup.sampler.sample(runs.settings, runs.counts, rng)) for runs in planned_round.plan.runs(0, chunk, rng)
    ]
    return planned_round, chunks


@pytest.mark.parametrize("strategy", ["ogm", "shadow", "optimal"])
@pytest.mark.parametrize(
    "detector",
    [
        {},
        {"noise": {"sigma": [0.1, 0.0, 0.4], "efficiency": 0.7}, "cutoff": {"bound": [2, 3, 1]}},
        {"noise": {"sigma": 0.3, "correct": False}, "cutoff": {"sigmas": 1.0, "policy": "clip"}},
    ],
)
def test_the_kernel_agrees_with_its_reference(strategy, detector):
    planned_round, [chunk] = sampled(strategy=strategy, **detector)
    expected = reference_shot_values(planned_round.plan, planned_round.detector, *chunk)
    assert shot_values(planned_round.plan, planned_round.detector, *chunk) == pytest.approx(
        expected, rel=1e-9, abs=1e-9
    )


def test_tallies_add_up_to_the_moments_of_all_shots():
    planned_round, chunks = sampled(chunk=97, strategy="ogm")
    tally = tally_shots(planned_round.plan, planned_round.detector, chunks[1::2]) + tally_shots(
        planned_round.plan, planned_round.detector, chunks[::2]
    )
    rows = np.concatenate([np.repeat(runs.rows, runs.counts) for runs, _ in chunks])
    values = np.hstack([reference_shot_values(planned_round.plan, planned_round.detector, *chunk) for chunk in chunks])
    assert (tally.counts == planned_round.plan.counts).all()
    assert tally.largest == max(np.abs(outcomes).max() for _, outcomes in chunks)
    for row in np.unique(rows):
        mean = values[:, rows == row].mean(axis=1)
        offsets = values[:, rows == row] - mean[:, None]
        expected = np.column_stack([mean, (offsets**2).sum(axis=1), (offsets**3).sum(axis=1)])
        assert tally.moments[0, row] == pytest.approx(expected, rel=1e-7, abs=1e-7)


def test_the_excerpt_holds_the_first_shots_of_each_setting():
    planned_round, chunks = sampled(chunk=7, strategy="ogm")
    excerpt = tally_shots(
        planned_round.plan, planned_round.detector, chunks, np.full(len(planned_round.plan.counts), 10)
    ).excerpt
    rows = np.concatenate([np.repeat(runs.rows, runs.counts) for runs, _ in chunks])
    first = np.arange(len(rows)) - np.searchsorted(rows, rows) < 10
    assert (excerpt.outcomes == np.vstack([outcomes for _, outcomes in chunks])[first]).all()
    assert (excerpt.settings.angles == planned_round.plan.settings.angles[rows[first]]).all()


def test_the_excerpt_is_bounded_and_favours_rare_settings():
    assert excerpt_quota(np.array([10**9, 8, 0, 10**7]), 1).tolist() == [16380, 8, 0, 16380]
    assert excerpt_quota(np.ones(10**5, int), 128).sum() == 4096


def test_the_fit_finds_the_state_behind_a_lossy_detector():
    rng = np.random.default_rng(0)
    state = random_gaussian(2, rng, displacement=100)
    setup = prepared("x0 x1", state, noise={"efficiency": 0.7, "sigma": 0.3})
    settings = rng.uniform(0, np.pi, (100_000, 2))
    fit = Fit(
        Excerpt(Settings(settings), setup.sampler.sample(Settings(settings), np.ones(100_000, int), rng)),
        setup.experiment.detector,
    )
    assert fit.state.mean == pytest.approx(np.array(state.mean), abs=0.03)
    assert fit.state.cov == pytest.approx(np.array(state.cov), abs=0.07)
    assert not fit.overstates_tails


def test_the_fit_knows_when_the_outcomes_are_those_of_a_photon():
    rng = np.random.default_rng(0)
    outcomes = rng.choice([-1, 1], (1000, 1)) * np.sqrt(rng.chisquare(3, (1000, 1)))
    assert Fit(Excerpt(Settings(np.zeros((1000, 1))), outcomes), prepared("x0").experiment.detector).overstates_tails
