"""The warning about rare large shots: on each source of shots, and not on clean light."""

from functools import partial

import numpy as np
import pytest

from quadmeter_client import states
from tests.records.bench import SIX, XP, along, at_angles, cat, flashes, gaussian, photon, run
from tests.support.faults import uploaded
from tests.support.local import codes, estimate

PAIRS = "ad0^2 a0^2"
THERMAL = partial(flashes, share=0.01, width=np.sqrt(21))


def warned(result):
    return "heavy_tails" in codes(result)


def recorded(rng, angles, shots, source):
    if angles is None:
        return along(rng, np.linspace(0, 2 * np.pi, shots), source)
    return at_angles(rng, angles, shots // len(angles), source)


@pytest.mark.parametrize(
    ("text", "truth", "angles", "share", "photons"),
    [
        (PAIRS, 2.0, SIX[::2], 0.01, 10),
        (PAIRS, 200.0, None, 0.01, 100),
        ("x0^6", 15 * (0.97 + 0.03 * 7**3), [0.0], 0.03, 3),
        (f"<{PAIRS}> / <n0>^2", 200.0, SIX, 0.01, 10),
    ],
)
def test_records_with_thermal_shots_are_covered_or_warned_of(text, truth, angles, share, photons):
    rng, source = np.random.default_rng(0), partial(flashes, share=share, width=np.sqrt(2 * photons + 1))
    results = [run(text, recorded(rng, angles, 2100, source)) for _ in range(40)]
    assert np.mean([warned(r) for r in results]) > 0.9
    assert np.mean([warned(r) or r[0].interval[0] <= truth <= r[0].interval[1] for r in results]) >= 0.93


def test_uploads_and_simulated_shots_are_warned_of():
    rng = np.random.default_rng(0)
    assert warned(uploaded(lambda angles, shots: THERMAL(rng, np.zeros(shots)), observables=PAIRS, shots=2100))
    mixture = np.zeros((21, 21))
    mixture[0, 0], mixture[20, 20] = 0.99, 0.01
    assert warned(estimate(PAIRS, states.density(mixture), shots=2100))


def test_shots_that_are_large_only_for_a_squeezed_quadrature_are_seen():
    def slipping(rng, phases):
        slips = np.where(rng.random(len(phases)) < 0.01, 0.5, 0.0)
        return gaussian(rng, phases + slips, mean=np.zeros(2), cov=np.diag([0.1, 30.0]))

    assert warned(run("var(x0)", at_angles(np.random.default_rng(0), XP, 2000, slipping)))


def test_one_large_shot_among_very_many_is_seen():
    samples = np.random.default_rng(0).normal(size=10**6)
    samples[123_456] = 12.0
    assert warned(run("x0^4", at_angles(None, [0.0], len(samples), lambda *_: samples)))


def test_the_warning_names_the_mode_and_the_estimates_that_lean_on_large_shots():
    mixture = np.zeros((21, 21))
    mixture[0, 0], mixture[20, 20] = 0.99, 0.01
    vacuum = np.diag(np.arange(21) == 0)
    result = estimate(
        {"clean": "x0^8", "mixed": "x1^4"}, states.density(np.kron(vacuum, mixture), levels=21), shots=2100
    )
    [message] = [each.message for each in result.warnings if each.code == "heavy_tails"]
    assert "'mixed'" in message
    assert "On mode 1" in message
    assert "clean" not in message


def test_enough_large_shots_need_no_warning():
    assert not warned(run("n0", at_angles(np.random.default_rng(0), XP, 200_000, THERMAL)))


@pytest.mark.parametrize(
    "source",
    [
        partial(flashes, share=0.0),
        partial(gaussian, mean=np.array([30.0, 5.0]), cov=np.diag([0.03, 100.0])),
        photon,
        partial(cat, alpha=0.8),
        partial(cat, alpha=2.0),
    ],
    ids=["vacuum", "bright-15-dB", "photon", "small-cat", "large-cat"],
)
def test_clean_light_is_not_warned_of(source):
    rng = np.random.default_rng(0)
    for angles, shots in (([np.pi / 2], 2000), ([np.pi / 2], 30_000), (SIX, 120), (SIX, 6000), (None, 300)):
        assert not any(warned(run("p0^8", recorded(rng, angles, shots, source))) for _ in range(5))
