"""A stored random plan repeats one draw of its settings, whose error must not enter every result."""

import numpy as np
import pytest

from tests.support.faults import uploaded


@pytest.mark.parametrize("strategy", ["ogm", "importance", "shadow"])
@pytest.mark.parametrize("seed", range(3))
def test_the_draw_of_the_settings_brings_no_error(strategy, seed):
    def acquire(angles, shots):
        """A beam at ⟨x⟩ = 10 on both modes, without noise."""
        return np.tile(10 * np.cos(angles), (shots, 1))

    result = uploaded(acquire, observables="n0 + x0 x1 + 3 p1", shots=1000, strategy=strategy, seed=seed)
    assert result.value == pytest.approx(100 / 4 - 0.5 + 100)
