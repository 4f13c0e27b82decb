"""How the estimates move with the calibration and with the detector's stated loss and noise.

The slopes are central differences, from reading each round's excerpt again with one number changed.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.detector import Detector, StatedError
from quadmeter.estimation.rounds import Round, round_weights
from quadmeter.estimation.tally import tally_shots
from quadmeter.planning.plan import Runs

_STEP = 1e-5
"""Relative to the vacuum. Curvature and rounding then each leave an error of about 1e-10 of the terms' size."""


class Sensitivity:
    """The slopes of the estimates, each (estimates, continuous modes), for one way of reading the shots.

    `light` has the places of the continuous modes. If the estimates are functions of the observables, `gradients`
    gives theirs at some means. They are taken at the means of the excerpt itself, so that the large terms of a bright
    beam cancel. A cutoff is set aside, since it makes steps.
    """

    def __init__(
        self, rounds: Sequence[Round], detector: Detector, light: Ints, gradients: Callable[[Floats], Floats] | None
    ) -> None:
        self._rounds, self._light, self._gradients = rounds, light, gradients
        self._detector, self._vacuum = replace(detector, cutoff=None), detector.hbar / 2

    @cached_property
    def _by_offset(self) -> Floats:
        width = np.sqrt(self._vacuum)
        moves = (self._moves(lambda step, way=way: self._parts(shift=step * width * way)) for way in self._each_mode())  # type: ignore[misc]
        return np.array([(each.sum(axis=0), np.abs(each).sum(axis=0)) for each in moves]).transpose(1, 2, 0) / width

    @property
    def offset(self) -> Floats:
        """In δ, where an outcome y becomes y − δ."""
        return self._by_offset[0]

    @property
    def worst_offset(self) -> Floats:
        """The same if δ may have either sign at each setting."""
        return self._by_offset[1]

    @cached_property
    def gain(self) -> Floats:
        """In ln g, where y becomes y/g."""
        return np.column_stack([self._along_gain(way) for way in self._each_mode()])

    @cached_property
    def noise(self) -> Floats:
        """In σ²."""
        return np.column_stack([self._along_noise(way) for way in self._each_mode()])

    def changed(self, change: Callable[[Floats, Floats], Floats]) -> Floats:
        """Each setting's part of the estimates' shifts, (settings, estimates), had the outcomes been other ones.

        `change` makes those from the outcomes and the angles of the continuous modes, each (shots, modes).
        """
        parts = []
        for measured, weight in zip(self._rounds, round_weights(self._rounds), strict=True):
            excerpt, outcomes = measured.tally.excerpt, measured.tally.excerpt.outcomes.copy()
            outcomes[:, self._light] = change(outcomes[:, self._light], excerpt.settings.angles[:, self._light])
            parts.append(weight * _read(measured, outcomes, self._detector))
        moves = np.vstack(parts) - self._unchanged
        return moves if self._gradients is None else moves @ self._chain.T

    @cached_property
    def _unchanged(self) -> Floats:
        return self._parts()

    def stated(self, gain_per_noise: Floats | None) -> dict[str, Contribution]:
        """The variances from the errors that the detector states for η and σ.

        An error e in σ moves σ² by √(4σ²e² + 3e⁴) in the root mean square, also where σ is 0. `gain_per_noise` is
        d ln g/dσ² for each continuous mode, if a vacuum record gave the gain with σ taken as known.
        """
        detector, found = self._detector, {}
        if (error := detector.efficiency_error) is not None:
            found["efficiency"] = self._contribution(error, error.sizes, self._along_efficiency)
        if (error := detector.sigma_error) is not None:
            coupling = np.zeros(len(error.sizes))
            coupling[self._light] = 0.0 if gain_per_noise is None else gain_per_noise

            def along(way: Floats) -> Floats:
                return self._along_noise(way) + (self._along_gain(way * coupling) if coupling.any() else 0.0)

            sizes = error.sizes * np.sqrt(4 * detector.sigma**2 + 3 * error.sizes**2)
            found["sigma"] = self._contribution(error, sizes, along)
        return found

    def _contribution(self, error: StatedError, sizes: Floats, along: Callable[[Floats], Floats]) -> Contribution:
        ways = [sizes] if error.common else [sizes * way for way in self._each_mode() if sizes @ way]
        shifts = np.array([along(way) for way in ways or [sizes]])
        return Contribution((shifts**2).sum(axis=0), np.full(shifts.shape[1], np.inf), shifts.T @ shifts)

    def _along_gain(self, way: Floats) -> Floats:
        return self._slope(lambda step, unit: self._parts(scale=np.exp(-step * unit)), way, 1.0)

    def _along_noise(self, way: Floats) -> Floats:
        def parts(step: float, unit: Floats) -> Floats:
            return self._parts(reader=self._detector.with_noise(step * unit * self._vacuum))

        return self._slope(parts, way, self._vacuum)

    def _along_efficiency(self, way: Floats) -> Floats:
        efficiency = self._detector.efficiency

        def parts(step: float, unit: Floats) -> Floats:
            return self._parts(reader=replace(self._detector, efficiency=efficiency * (1 + step * unit)))

        return self._slope(parts, way / efficiency, 1.0)

    def _slope(self, parts: Callable[[float, Floats], Floats], way: Floats, scale: float) -> Floats:
        """The estimates' first-order change along `way`, for a parameter that `parts` moves in units of `scale`."""
        size = float(np.abs(way).max()) or 1.0
        return self._moves(lambda step: parts(step, way / size)).sum(axis=0) * size / scale

    def _moves(self, parts: Callable[[float], Floats]) -> Floats:
        moves = (parts(_STEP) - parts(-_STEP)) / (2 * _STEP)
        return moves if self._gradients is None else moves @ self._chain.T

    @cached_property
    def _chain(self) -> Floats:
        assert self._gradients is not None
        return self._gradients(self._rounds[0].plan.terms.constants + self._parts().sum(axis=0))

    def _each_mode(self) -> Iterator[Floats]:
        return (1.0 * (np.arange(len(self._detector.sigma)) == place) for place in self._light)

    def _parts(
        self, scale: Floats | float = 1.0, shift: Floats | float = 0.0, reader: Detector | None = None
    ) -> Floats:
        """Each setting's part of the observables' estimates, (settings of all rounds, observables)."""
        every = zip(self._rounds, round_weights(self._rounds), strict=True)
        reader = reader or self._detector
        return np.vstack([w * _read(r, r.tally.excerpt.outcomes * scale - shift, reader) for r, w in every])


def _read(measured: Round, outcomes: Floats, detector: Detector) -> Floats:
    """Each setting's part of a round's estimates, from other outcomes in place of its excerpt's."""
    if measured.read_again is not None:
        return measured.read_again(outcomes, detector)
    plan, excerpt = measured.plan, measured.tally.excerpt
    assert excerpt.rows is not None  # only format 0001 lacks them, and its requests state no errors
    if plan.listed:
        used, counts = np.unique(excerpt.rows, return_counts=True)
        runs, outcomes = Runs(used, plan.settings.take(used), counts), outcomes[np.argsort(excerpt.rows, kind="stable")]
    else:
        runs = Runs(excerpt.rows, excerpt.settings, np.ones(len(outcomes), np.int64))
    tally = tally_shots(plan, detector, [(runs, outcomes)], joint=False)
    # Of very many settings, a simulator's excerpt holds a fair sample.
    sampled = np.count_nonzero(plan.counts) / np.count_nonzero(tally.counts)
    return sampled * plan.shares[:, None] * tally.moments[0, :, :, 0]
