"""What uploaded shots give, on a real database and without HTTP."""

import numpy as np
import pytest
from scipy.signal import lfilter

from quadmeter.files import Shots
from quadmeter.records import cleaning
from quadmeter.records.assignment import row_counts
from quadmeter.storage.errors import ConflictError
from quadmeter_client import models
from tests.support.jobs import opened
from tests.support.light import codes, entries, gaussian, qubit_and_light, qudits, squeezed_pair

STRATEGIES = ["optimal", "ogm", "shadow", "importance"]
COV, MEAN = squeezed_pair(), [0.5, -1.0, 0.3, 0.0]
LIGHT = ["x0^2 + 3 x0 x1 - 2 x1 + 0.5 p0 p1 + p0", "x0 p1 + x1^2"]
LIGHT_VALUES = [COV[0, 0] + 0.25 + 3 * (COV[0, 1] - 0.5) + 2 + 0.5 * COV[2, 3] + 0.3, COV[1, 1] + 1]
KET = np.array([1, 2j, 0, -1, 1 + 1j, 2]) / np.sqrt(12)
GS, GA = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]), np.array([[0, -1j, 0], [1j, 0, 0], [0, 0, 0]])
MATRIX = (
    np.kron([[0, 1], [1, 0]], GS) + 2 * np.kron([[1, 0], [0, -1]], GA + np.eye(3)) + np.kron([[0, -1j], [1j, 0]], GA)
)
CASES = {
    "light": (LIGHT, None, lambda: gaussian(COV, MEAN), LIGHT_VALUES),
    "qudits": (
        "X0 GS1(0,2) + 2 Z0 GA1(0,1) + 2 Z0 + Y0 GA1(0,1)",
        [2, 3],
        lambda: qudits(KET, (2, 3)),
        [(KET.conj() @ MATRIX @ KET).real],
    ),
    "mixed": ("Z0 x1 + X0 p1 + x1^2 + 3 Z0", [2, None], qubit_and_light, [3.0]),
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("lab")) as service:
        yield service.lab


def planned(lab, observables, **fields):
    return lab.create(models.Request(observables=observables, **{"seed": 0} | fields))


def send(lab, plan, index, samples):
    return lab.upload(plan.id, index, lambda: Shots(np.array(samples, float), None, ()), None, "")


def measured(lab, observables, acquire, factors=(1,), **fields):
    plan = planned(lab, observables, **fields)
    for index, setting in reversed(list(enumerate(plan.settings))):
        shots = max(round(setting.shots * factors[index % len(factors)]), 2)
        for piece in np.array_split(acquire(entries(setting), shots), [shots // 3 + 1]):
            send(lab, plan, index, piece) if len(piece) else None
    return lab.estimate(plan.id)


@pytest.mark.parametrize("factors", [(1,), (0.3, 2.5, 1)])
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("case", CASES)
def test_every_strategy_finds_the_value_whatever_the_counts(lab, case, strategy, factors):
    observables, dims, bench, values = CASES[case]
    result = measured(lab, observables, bench(), factors, dims=dims, strategy=strategy, shots=100_000)
    for estimate, value in zip(result.estimates, values, strict=True):
        assert abs(estimate.value - value) < 4 * estimate.std_error
        assert estimate.std_error < 0.05 * max(abs(value), 1)
        assert estimate.exact is None
    assert (result.backend, codes(result)) == ("lab", [])


def test_the_error_bars_of_rows_that_share_a_setting_match_their_scatter(lab):
    fields = {"strategy": "importance", "shots": 1500}
    assert len(planned(lab, LIGHT[0], **fields).settings) < 5
    results = [measured(lab, LIGHT[0], gaussian(COV, MEAN, s), (0.5, 2), seed=s, **fields) for s in range(60)]
    scores = np.array([(result.value - LIGHT_VALUES[0]) / result.std_error for result in results])
    assert abs(scores.mean()) < 0.45
    assert scores.std() == pytest.approx(1, abs=0.3)


def test_sorted_outcomes_do_not_bias_rows_that_share_a_setting(lab):
    acquire = qudits(np.array([1, 0, 0, 1]) / np.sqrt(2), (2, 2))
    fields = {"dims": [2, 2], "strategy": "importance"}
    result = measured(lab, "Z0 - Z1", lambda *asked: np.sort(acquire(*asked), axis=0), **fields)
    assert abs(result.value) < 0.08


def test_the_assignment_meets_the_plan_and_never_takes_a_shot_back():
    plan = np.array([1, 7, 1, 30, 2])
    dealt = np.array([row_counts(plan, shots) for shots in range(130)])
    assert (np.diff(dealt, axis=0) >= 0).all()
    assert dealt.sum(axis=1).tolist() == list(range(130))
    assert [dealt[5].tolist(), dealt[41].tolist(), dealt[123].tolist()] == [[1] * 5, list(plan), list(3 * plan)]


def test_a_missing_setting_is_named_as_it_is_listed(lab):
    plan = planned(lab, "x0^2 + x0 + 9 p0^2", strategy="importance")
    assert [setting.angles for setting in plan.settings] == [[np.pi / 2], [0.0]]
    send(lab, plan, 1, [0.1])
    with pytest.raises(ConflictError, match=r"setting 0 \(angles 1.5708\) has no shots; setting 1 .* 1 of the 2 shots"):
        lab.estimate(plan.id)


def test_a_cutoff_in_sigmas_follows_the_data(lab):
    result = measured(lab, "x0^2 + p0^2", gaussian(np.diag([100.0, 1.0])), cutoff={"sigmas": 5})
    assert result.cutoff.bound == pytest.approx(50, rel=0.05)
    assert abs(result.value - 101) < 4 * result.std_error


@pytest.mark.parametrize("room", [2**21, 2**16])
@pytest.mark.parametrize("strategy", ["optimal", "importance"])
def test_correlated_shots_widen_the_error_bar(lab, monkeypatch, strategy, room):
    monkeypatch.setattr(cleaning, "_HELD_OUTCOMES", room)
    rng, fields = np.random.default_rng(0), {"strategy": strategy, "shots": 100_000}
    slow = measured(lab, "x0 + p0", lambda _, shots: lfilter([0.8], [1, -0.6], rng.normal(size=shots)), **fields)
    assert slow.std_error == pytest.approx(2 * np.sqrt(4 / 100_000), rel=0.2)
    assert codes(slow) == ["correlated_shots"]


@pytest.mark.parametrize(("limit", "room"), [(2.0, 2**21), (3.7, 2**21), (3.7, 2**11), (1.0, 2**11)])
def test_clipping_is_never_silent_however_rare(lab, monkeypatch, limit, room):
    monkeypatch.setattr(cleaning, "_HELD_OUTCOMES", room)
    vacuum, fields = gaussian(np.eye(2)), {"shots": 200_000, "cutoff": {"bound": limit}}
    assert "saturation" in codes(measured(lab, "x0^6", lambda *asked: vacuum(*asked).clip(-limit, limit), **fields))


@pytest.mark.parametrize("room", [2**21, 0])
def test_dropped_rows_and_a_wrong_hbar_are_reported(lab, monkeypatch, room):
    def acquire(angles, shots):
        return np.vstack([gaussian(np.eye(2) / 2)(angles, shots), [[np.nan], [9.9e37]]])

    monkeypatch.setattr(cleaning, "_HELD_OUTCOMES", room)
    result = measured(lab, "n0", acquire)
    assert (result.shots, codes(result)) == (10_000, ["dropped_rows", "below_uncertainty_limit"])


def test_rounds_are_added_once_and_count_when_they_are_whole(lab):
    acquire, plan = gaussian(np.diag([25.0, 1.0])), planned(lab, "x0^2 + p0^2", prior="pilot", shots=20_000)
    assert (plan.final, plan.shots < 5000) == (False, True)
    with pytest.raises(ConflictError, match="setting 0"):
        lab.advance(plan.id)
    for index, setting in enumerate(plan.settings):
        send(lab, plan, index, acquire(setting.angles, 10 * setting.shots))
    later = lab.advance(plan.id)
    assert lab.advance(plan.id) == later
    assert (later.final, later.shots, later.rounds) == (True, 20_000, 2)
    wide, narrow = later.settings[2:]
    assert (wide.angles, wide.round, wide.shots > 10 * narrow.shots) == ([0.0], 1, True)

    send(lab, plan, 2, acquire(wide.angles, wide.shots))
    early = lab.estimate(plan.id)
    assert (early.shots, codes(early)) == (10 * plan.shots, ["missing_settings"])
    assert "setting 3" in early.warnings[0].message
    send(lab, plan, 3, acquire(narrow.angles, narrow.shots))
    assert abs((result := lab.estimate(plan.id)).value - 26) < 4 * result.std_error < 1.2


def test_a_precision_plans_for_the_vacuum_and_tops_up_if_the_light_is_noisier(lab):
    acquire, plan = gaussian(2 * np.eye(2)), planned(lab, "x0", precision=0.02)
    assert plan.shots == 2500
    while not plan.final:
        send(lab, plan, len(plan.settings) - 1, acquire([0.0], plan.settings[-1].shots))
        plan = lab.advance(plan.id)
    assert 0.015 < lab.estimate(plan.id).std_error <= 0.02
