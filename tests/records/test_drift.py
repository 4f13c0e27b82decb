import numpy as np
import pytest

from quadmeter.wire.analysis import RecordArrays
from tests.records.bench import SIX, run
from tests.support.local import codes


def in_turn(seed, gain=0.0, offset=0.0, shots=20_000, vacuum_first=False, observable="x0^2"):
    """x, p and the vacuum at 10 dB, in volts, while the gain and the offset change by this much in all."""
    times = np.roll(np.linspace(0, 1, 3 * shots).reshape(3, shots), -vacuum_first, axis=0)
    light = np.sqrt([[0.1], [10.0], [1.0]]) * np.random.default_rng(seed).normal(size=(3, shots))
    x, p, vacuum = 0.03 * (light * (1 + gain * times) + offset * times)
    return run(observable, [RecordArrays(x, [0]), RecordArrays(p, [np.pi / 2])], vacuum)


@pytest.mark.parametrize("vacuum_first", [False, True])
def test_a_drifting_gain_joins_the_budget(vacuum_first):
    for seed in range(5):
        result = in_turn(seed, gain=0.2, vacuum_first=vacuum_first)
        [estimate] = result.estimates
        assert "drift" in codes(result)
        assert estimate.interval[0] < 0.1 < estimate.interval[1]
        assert 0.01 < estimate.budget["drift"] < 0.035  # the shift is 0.013 or 0.022, by the order


def test_a_drifting_offset_joins_the_budget():
    [estimate] = in_turn(0, offset=0.3, observable="x0").estimates
    assert estimate.value == pytest.approx(-0.2, abs=0.03)
    assert estimate.budget["drift"] == pytest.approx(np.hypot(0.1, 0.2) / 2**0.5, rel=0.25)


def test_records_together_show_a_drift_that_none_shows_alone():
    """Each record's own trend is 2 standard errors, and that of all seven is 5.3."""
    messages = []
    for seed in range(10):
        gains = np.linspace(1, 1 + 7 * np.sqrt(24 / 10**5), 7 * 10**5).reshape(7, -1)
        *signal, vacuum = gains * np.random.default_rng(seed).normal(size=gains.shape)
        result = run("n0", [RecordArrays(y, [angle]) for y, angle in zip(signal, SIX, strict=True)], vacuum)
        messages += [warning.message for warning in result.warnings if warning.code == "drift"]
    assert sum("together" in message for message in messages) >= 8
    assert sum("first shot" in message for message in messages) <= 5


def test_steady_records_keep_their_error_bars():
    budgets = [in_turn(seed, shots=1000).estimates[0].budget for seed in range(60)]
    assert sum("drift" in budget for budget in budgets) <= 1
