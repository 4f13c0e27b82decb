import re

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from quadmeter.wire.analysis import RecordArrays
from tests.applications.planted import epr, joint
from tests.records.bench import XP, along, at_angles, normals, read_as, run
from tests.support.faults import squeezed
from tests.support.local import codes


def line(shots, frequency=0.0123, amplitude=0.2):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(shots) + 1)


def told(result):
    """The frequency and the shift in the warning."""
    [text] = [warning.message for warning in result.warnings if warning.code == "hum"]
    return float(re.search(r"at (\S+) cycles", text)[1]), float(re.search(r" by (\S+) ", text)[1])


@pytest.mark.parametrize(("shots", "frequency"), [(5000, 0.0123), (5000, 0.4571), (10**6, 0.2), (10**6, 1.5e-5)])
def test_a_line_is_told_with_its_frequency_and_shift(shots, frequency):
    records = at_angles(np.random.default_rng(0), [0], shots, **squeezed(6, 14))
    found = told(run("x0^2", read_as(records, lambda y: y + line(shots, frequency))))
    assert found == (pytest.approx(frequency, rel=0.02), pytest.approx(0.02, rel=0.25))


def test_only_the_values_that_it_moves_are_told():
    x, p = at_angles(np.random.default_rng(0), XP, 20_000, **squeezed(3, 3))
    records = [*read_as([x], lambda y: y + line(len(y))), p]
    assert "hum" in codes(run("x0^2", records))
    assert "hum" not in codes(run(["p0^2", "x0"], records))


@pytest.mark.parametrize("name", ["vacuum", "dark"])
def test_a_line_in_a_calibration_record(name):
    x, vacuum, dark = 0.03 * np.random.default_rng(0).normal(size=(3, 50_000)) * [[0.6], [1], [0.3]]
    clean = {"vacuum": vacuum, "dark": dark}
    found = run("x0^2", [RecordArrays(x, [0])], **clean | {name: clean[name] + 0.03 * line(50_000)})
    shift = found.value - run("x0^2", [RecordArrays(x, [0])], **clean).value
    assert told(found) == (pytest.approx(0.0123, rel=0.01), pytest.approx(shift, rel=0.25))


def test_a_line_that_the_dark_record_removes_is_not_told():
    noise = np.random.default_rng(0).normal(size=(3, 20_000)) * [[0.6], [1], [0.3]]
    x, vacuum, dark = noise + line(20_000)
    assert "hum" not in codes(run("x0^2", [RecordArrays(x, [0])], vacuum, dark))


def test_a_line_under_the_antisqueezing_of_a_sweep():
    records = along(np.random.default_rng(0), np.linspace(0, 2 * np.pi, 50_000), **squeezed(10, 15))
    found = told(run("x0^2", read_as(records, lambda y: y + line(len(y)))))
    assert found == (pytest.approx(0.0123, rel=0.01), pytest.approx(0.02, rel=0.4))


def test_a_line_in_short_buffers():
    rng = np.random.default_rng(0)
    records = [RecordArrays(rng.normal(size=512) + line(512, 0.1, 0.3), [angle]) for angle in XP * 20]
    assert told(run("x0^2", records)) == (pytest.approx(0.1, rel=0.02), pytest.approx(0.045, rel=0.3))


def test_a_line_on_two_modes_adds_or_cancels():
    records = joint(np.random.default_rng(0), epr(1.5, 0.0), [(0, 0)], 10_000)
    alike, opposed = (read_as(records, lambda y, s=s: y + np.outer(line(len(y), 0.1, 0.1), [1, s])) for s in (1, -1))
    assert "hum" not in codes(run("(x0 - x1)^2", alike))
    assert told(run("(x0 - x1)^2", opposed))[1] == pytest.approx(0.02, rel=0.25)


def test_sweeps_of_displaced_light_and_coloured_noise_are_no_hum():
    results, bright = [], squeezed(10, 15) | {"mean": np.array([20.0, 5.0])}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        sweeps = [np.linspace(0, 2 * np.pi, 5000), 0.37 * np.arange(5000), np.arange(5000) % 100 * np.pi / 100]
        filters = [butter(6, 0.1), butter(2, [0.2, 0.3], "band"), (np.ones(8), 1), ([1], [1, -1])]
        coloured = [normals(rng, 5000, 0.95), *(lfilter(*each, rng.normal(size=5000)) for each in filters)]
        results += [run("x0^2", along(rng, phases, **bright)) for phases in sweeps]
        results += [run("x0^2", [RecordArrays(y, [0])]) for y in coloured]
    assert not any("hum" in codes(result) for result in results)
