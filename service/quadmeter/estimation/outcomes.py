"""Checking the outcomes that a lab gives for qudits."""

from collections.abc import Sequence

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError


def check_outcomes(outcomes: Floats, dims: Sequence[int | None], field: str = "samples") -> None:
    """Refuse outcomes (shots, modes) that are not levels. `dims` has 0 or None for a continuous mode, or is empty."""
    if not any(dims):
        return
    if outcomes.ndim != 2 or outcomes.shape[1] != len(dims):
        raise InputError(f"expected an outcome for each of {len(dims)} modes, but the shape is {outcomes.shape}", field)
    for mode, d in enumerate(dims):
        levels = outcomes[:, mode]
        if d and (wrong := np.flatnonzero(~((levels >= 0) & (levels < d) & (levels == np.floor(levels))))).size:
            hint = ": give 0 for the eigenvalue +1, and 1 for −1" if d == 2 and levels[wrong[0]] == -1 else ""
            raise InputError(
                f"shot {wrong[0]} has {levels[wrong[0]]:.17g} on mode {mode}, "
                f"whose outcomes are the levels 0 to {d - 1}{hint}",
                field,
            )
