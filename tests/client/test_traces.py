import numpy as np
import pytest

from quadmeter_client import states
from tests.support.local import TMSV, estimate

CHAIN = " + ".join(f"x{i}^2 + 0.3 p{i}^2" for i in range(3))


@pytest.mark.parametrize(
    "options",
    [{}, {"strategy": "ogm"}, {"strategy": "importance"}, {"strategy": "shadow"}, {"prior": "pilot"}],
    ids=str,
)
def test_every_point_is_unbiased_and_has_its_stated_error(options):
    state = states.gaussian(np.eye(6), [3, 0, 0, 0, 0, 0])  # settings differ in their means, so a wrong mix shows
    traces = [estimate(CHAIN, state, shots=1000, seed=seed, **options).traces[0] for seed in range(100)]
    for point in (0, len(traces[0].shots) // 2, -2):
        pulls = np.array([(trace.values[point] - 12.9) / trace.std_errors[point] for trace in traces])
        assert abs(pulls.mean()) < 0.4
        assert 0.7 < pulls.std() < 1.3


@pytest.mark.parametrize("options", [{"shots": 1_500_000}, {"precision": 0.02}, {"strategy": "shadow"}], ids=str)
def test_a_job_has_the_trace_of_a_blocking_call_and_it_ends_on_the_estimate(client, options):
    result = client.submit("n0", TMSV, seed=3, **options).result()
    assert result == client.estimate("n0", TMSV, seed=3, **options)
    [trace] = result.traces
    assert len(trace.shots) > 5
    assert np.all(np.diff(trace.shots) > 0)
    last = trace.shots[-1], trace.values[-1], trace.std_errors[-1], trace.intervals[-1]
    assert last == (result.shots, result.value, result.std_error, result.interval)


def test_recorded_shots_give_their_running_mean_with_the_widened_error(client):
    shots = np.repeat(np.random.default_rng(0).normal(size=500), 8)
    result = client.analyze("x0 + 5", [{"angles": [0], "samples": shots}])
    [trace] = result.traces
    assert trace.values == pytest.approx([5 + shots[:count].mean() for count in trace.shots])
    assert np.all(np.array(trace.std_errors) > 2 / np.sqrt(trace.shots))


def test_recorded_settings_are_told_apart_in_any_order(client):
    rng = np.random.default_rng(0)
    p, x = rng.normal(7, 1, 1000), rng.normal(2, 1, 1000)
    records = [{"angles": [np.pi / 2], "samples": p}, {"angles": [0], "samples": x}]
    [trace] = client.analyze("x0 - 3 p0", records).traces
    assert trace.values == pytest.approx([x[: n // 2].mean() - 3 * p[: n // 2].mean() for n in trace.shots])


def test_a_phase_sweep_and_a_constant_have_no_trace(client):
    record = {"phases": np.linspace(0, 6, 500), "samples": np.random.default_rng(0).normal(size=500)}
    assert client.analyze("x0^2", [record]).traces == estimate("2").traces == []


def test_a_shadow_of_more_settings_than_the_excerpt_holds():
    [trace] = estimate(" + ".join(f"x{i}^2" for i in range(60)), states.vacuum(60), strategy="shadow").traces
    assert len(trace.shots) > 5
    assert np.all(np.abs(np.subtract(trace.values, 60)) < 5 * np.array(trace.std_errors))


def test_only_the_first_observables_are_traced():
    result = estimate([f"{k} x0" for k in range(1, 41)])
    assert [trace.name for trace in result.traces] == [str(k) for k in range(16)]
    assert result.traces[4].values == pytest.approx(5 * np.array(result.traces[0].values))
