"""From the means of the measured observables to the estimates that a request asked for.

A function of means is replaced by its tangent at the estimates. That is one observable, whose tally follows from the
joint moments of the others, so its variance holds every covariance and it gets the error bar of any observable. Where
the function bends within the interval, the interval follows it: by Fieller's for a ratio, and by mapping the ends
through a function of one argument, such as a logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.evidence import Evidence
from quadmeter.operators.functions import Expression, UndefinedError
from quadmeter.planning.linearisation import Linearisation

_BEND_STEP = 0.1
"""In standard errors: the step over which the change of a gradient gives the second derivatives."""
_UNDEFINED_SHORTFALL = 4.0
"""A function that has no value yet asks for four times the shots, which halves the errors of its means."""


@dataclass(frozen=True, eq=False)
class Outputs:
    """The evidence on a goal's outputs, given that on its observables."""

    measured: Evidence

    @cached_property
    def reported(self) -> Evidence:
        """The tangents at the values as they are reported. Without functions, these are the observables themselves."""
        return self._tangents(self.measured.goal.expressions, 0)

    @cached_property
    def unbiased(self) -> Evidence:
        """The tangents at the readout that has no cutoff, and corrects noise and, where it can, jitter."""
        goal = self.measured.goal
        same = goal.expressions == goal.unbiased_expressions
        if same and (len(self.measured.sample.value) == 1 or not goal.has_functions):
            return self.reported
        return self._tangents(goal.unbiased_expressions, -1)

    def shortfall(self, precision: float) -> float:
        """By what factor the variance of the shots must fall for every standard error to reach `precision`."""
        tangent, needed = self.reported.tangent, self.reported.budget.shortfall(precision)
        return max(needed, _UNDEFINED_SHORTFALL) if tangent is not None and tangent.failures else needed

    def bent(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The ends of the functions' intervals, from those of the `unbiased` tangents. An end may be infinite."""
        if (tangent := self.unbiased.tangent) is None or not self.measured.goal.has_functions:
            return low, high
        low, high = low.copy(), high.copy()
        for row, expression in enumerate(tangent.expressions):
            if row in tangent.failures:
                low[row], high[row] = -np.inf, np.inf
            elif expression.arguments:
                value = tangent.values[row]
                low[row], high[row] = self._interval(expression, tangent, low[row] - value, high[row] - value)
        return low, high

    def _tangents(self, expressions: Sequence[Expression], readout: int) -> Evidence:
        measured = self.measured
        if not measured.goal.outputs:
            return measured
        tangent = Linearisation.at(expressions, measured.sample.value[readout])
        goal, rounds = measured.goal.linearised(tangent), [each.combined(tangent) for each in measured.rounds]
        extra = {}
        if measured.goal.has_functions:
            extra["linearisation"] = Contribution(self._bends(tangent), np.full(len(expressions), np.inf))
        return replace(measured, goal=goal, rounds=rounds, tangent=tangent, source=measured, extra=extra)

    @cached_property
    def _covariance(self) -> Floats:
        """Of the estimates of the observables, from every source."""
        errors, correlations = self.measured.budget.std_errors, self.measured.correlations
        return np.outer(errors, errors) * (np.eye(len(errors)) if correlations is None else correlations)

    def _bends(self, tangent: Linearisation) -> Floats:
        """The variance of second order, ½ tr(HCHC), for each function's Hessian H and the means' covariance C.

        It matters where the slope is small, as for ⟨x⟩² near 0. The gradient is differenced along the axes of the
        sample's own covariance, since only along those do the large terms of a bright beam cancel.
        """
        found = np.zeros(len(tangent.expressions))
        if (covariance := self.measured.sample_covariance) is None:
            covariance = np.diag(self.measured.sample.variance[0])
        for row, expression in enumerate(tangent.expressions):
            used = list(expression.indices)
            if row in tangent.failures or not expression.arguments:
                continue
            errors = np.sqrt(np.maximum(covariance.diagonal()[used], 1e-300))
            sizes, axes = np.linalg.eigh(covariance[np.ix_(used, used)] / np.outer(errors, errors))
            steps = np.zeros((len(used), len(tangent.means)))
            steps[:, used] = (axes * np.sqrt(np.maximum(sizes, 0.0))).T * errors
            try:
                ahead, behind = (
                    np.array([expression.evaluate(tangent.means + sign * _BEND_STEP * step)[1] for step in steps])
                    for sign in (1, -1)
                )
            except UndefinedError:  # at the edge of its domain, where the interval says so
                continue
            found[row] = (((ahead - behind) @ steps.T / (2 * _BEND_STEP)) ** 2).sum() / 2
        return found

    def _interval(self, expression: Expression, tangent: Linearisation, down: float, up: float) -> tuple[float, float]:
        """The interval of a function whose tangent's interval reaches from its value + `down` to its value + `up`."""
        value, gradient = expression.evaluate(tangent.means)
        if (inner := expression.inner) is not None:
            inner_gradient = inner.evaluate(tangent.means)[1]
            place = int(np.abs(inner_gradient).argmax())
            if gradient[place]:
                down, up = sorted(end * inner_gradient[place] / gradient[place] for end in (down, up))
                return expression.image(*self._interval(inner, tangent, down, up))
        if expression.kind == "/":
            down, up = self._fieller(expression, tangent.means, gradient, down, up)
        return value + down, value + up

    def _fieller(
        self, ratio: Expression, means: Floats, gradient: Floats, down: float, up: float
    ) -> tuple[float, float]:
        """The values u + δ of N/D that fit the shots: δ² ≤ k² Var(N − (u + δ) D)/D², with k from each arm.

        They have no bound if D is within k standard errors of 0.
        """
        divisor, by_divisor = ratio.arguments[1].evaluate(means)
        covariance, by_divisor = self._covariance, by_divisor / divisor
        variance, relative = gradient @ covariance @ gradient, by_divisor @ covariance @ by_divisor
        if not variance > 0:
            return down, up
        coupling, ends = gradient @ covariance @ by_divisor, []
        for end, sign in ((down, -1), (up, 1)):
            k2 = end**2 / variance
            if k2 * relative >= 1:
                return -np.inf, np.inf
            root = np.sqrt((k2 * coupling) ** 2 + (1 - k2 * relative) * end**2)
            ends.append(float(-k2 * coupling + np.copysign(root, end or sign)) / float(1 - k2 * relative))
        return min(ends), max(ends)
