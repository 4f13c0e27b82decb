"""From the means of the measured observables to the estimates that a request asked for.

A function of means is replaced by its tangent at the estimates. That is one observable, whose tally follows from the
joint moments of the others, so its variance holds every covariance and it gets the error bar of any observable. Where
the function bends within the interval, the interval follows it: by Fieller's for a ratio, and by mapping the ends
through a function of one argument, such as a logarithm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.evidence import Evidence
from quadmeter.operators.functions import Expression, UndefinedError
from quadmeter.planning.linearisation import Linearisation

_BEND_STEP = 0.1
"""In standard errors: the step over which the change of a gradient gives the second derivatives. A judgement."""
_UNDEFINED_SHORTFALL = 4.0
"""A function that has no value yet asks for four times the shots, which halves the errors of its means."""
_DOMAIN_REACH = 5.0
"""In standard errors: a function with no value this near the estimates is given up. A judgement."""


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

    @property
    def correlations(self) -> Floats | None:
        """Between the `reported` values. A function that has no value is correlated with nothing."""
        tangent, found = self.reported.tangent, self.reported.correlations
        if tangent is None or found is None:
            return found
        return np.where(np.outer(tangent.defined, tangent.defined), found, np.eye(len(found)))

    def shortfall(self, precision: float) -> float:
        """By what factor the variance of the shots must fall for every standard error to reach `precision`.

        A function that has no value asks for more shots only while they may yet give it one.
        """
        tangent, needed = self.reported.tangent, self.reported.budget.shortfall(precision)
        if tangent is not None and any(self._near_domain(tangent.expressions[r], tangent) for r in tangent.failures):
            return max(needed, _UNDEFINED_SHORTFALL)
        return needed

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """The ends of the `unbiased` tangents' intervals. They leave out the bends that `bent` follows exactly."""
        if (tangent := self.unbiased.tangent) is None or not self.measured.goal.has_functions:
            return self.unbiased.interval(confidence)
        return self.unbiased.interval(confidence, self._linearisation(tangent, self._bend_left))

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
                low[row], high[row] = self._interval(expression, tangent.means, low[row] - value, high[row] - value)
        return low, high

    def _tangents(self, expressions: Sequence[Expression], readout: int) -> Evidence:
        measured = self.measured
        if not measured.goal.outputs:
            return measured
        tangent = Linearisation.at(expressions, measured.sample.value[readout])
        goal, rounds = measured.goal.linearised(tangent), [each.combined(tangent) for each in measured.rounds]
        extra = self._linearisation(tangent, self._bend) if measured.goal.has_functions else {}
        return replace(measured, goal=goal, rounds=rounds, tangent=tangent, source=measured, extra=extra)

    @staticmethod
    def _linearisation(tangent: Linearisation, bend: Callable[[Expression, Floats], float]) -> dict[str, Contribution]:
        """The source of error of that name: the variance that `bend` gives each function that has a value."""
        pairs = zip(tangent.expressions, tangent.defined, strict=True)
        variances = np.array([bend(each, tangent.means) if defined else 0.0 for each, defined in pairs])
        return {"linearisation": Contribution(variances, np.full(len(variances), np.inf))}

    @cached_property
    def _shot_covariance(self) -> Floats:
        """Of the estimates of the observables, as the shots show it.

        It is not widened as error bars are, one by one, since the large terms of a bright beam would no longer cancel.
        """
        known = self.measured.sample_covariance
        return np.diag(self.measured.sample.variance[0]) if known is None else known

    @cached_property
    def _covariance(self) -> Floats:
        """The same, with what the calibration adds."""
        parts = (part.covariance for part in self.measured.contributions.values() if part.covariance is not None)
        return sum(parts, self._shot_covariance)

    def _axes(self, expression: Expression) -> Floats:
        """Uncorrelated moves of the means that a function uses, each one standard error long, (moves, observables)."""
        used, covariance = list(expression.indices), self._shot_covariance
        errors = np.sqrt(np.maximum(covariance.diagonal()[used], 1e-300))
        sizes, axes = np.linalg.eigh(covariance[np.ix_(used, used)] / np.outer(errors, errors))
        moves = np.zeros((len(used), len(covariance)))
        moves[:, used] = (axes * np.sqrt(np.maximum(sizes, 0.0))).T * errors
        return moves

    def _near_domain(self, expression: Expression, tangent: Linearisation) -> bool:
        """Whether the function has a value within the errors of its means. One of k axes has 1/√k of any direction."""
        moves = self._axes(expression)
        moves = np.vstack([moves, -moves]) * _DOMAIN_REACH * np.sqrt(len(moves))
        tried = (tangent.means + share * move for share in (0.1, 0.3, 1.0) for move in moves)
        return any(not Linearisation.at([expression], means).failures for means in tried)

    def _bend(self, expression: Expression, means: Floats) -> float:
        """The variance of second order, ½ tr(HCHC), for the function's Hessian H and the means' covariance C.

        It matters where the slope is small, as for ⟨x⟩² near 0. The gradient is differenced along the axes of the
        sample's own covariance, since only along those do the large terms of a bright beam cancel.
        """
        if not expression.arguments:
            return 0.0
        moves = self._axes(expression)
        try:
            ahead, behind = (
                np.array([expression.evaluate(means + sign * _BEND_STEP * move)[1] for move in moves])
                for sign in (1, -1)
            )
        except UndefinedError:  # at the edge of its domain, where the interval says so
            return 0.0
        return float((((ahead - behind) @ moves.T / (2 * _BEND_STEP)) ** 2).sum() / 2)

    def _bend_left(self, expression: Expression, means: Floats) -> float:
        """The part of `_bend` that `_interval` does not follow. For u = N/D it is that of N − u D, over D²."""
        if (step := _inward(expression, means)) is not None:
            return self._bend_left(step[0], means) * step[1] * step[1]
        if expression.kind == "/":
            (dividend, divisor), of, number = expression.arguments, Expression.of, Expression.constant
            difference = of("+", dividend, of("*", number(-expression.evaluate(means)[0]), divisor))
            expression = of("/", difference, number(divisor.evaluate(means)[0]))
        return self._bend(expression, means)

    def _interval(self, expression: Expression, means: Floats, down: float, up: float) -> tuple[float, float]:
        """The interval of a function whose tangent's interval reaches from its value + `down` to its value + `up`."""
        if (step := _inward(expression, means)) is not None:
            inner, slope = step
            return expression.image(*self._interval(inner, means, *sorted([down / slope, up / slope])))
        value, gradient = expression.evaluate(means)
        if expression.kind == "/":
            down, up = self._fieller(expression, means, gradient, down, up)
        return value + down, value + up

    def _fieller(
        self, ratio: Expression, means: Floats, gradient: Floats, down: float, up: float
    ) -> tuple[float, float]:
        """The values u + δ of N/D that fit the shots: δ² ≤ k² Var(N − (u + δ) D)/D², with k from each arm.

        They have no bound if D is within k standard errors of 0.
        """
        divisor, by_divisor = ratio.arguments[1].evaluate(means)
        covariance, by_divisor = self._covariance, by_divisor / divisor
        variance, relative = (
            gradient @ covariance @ gradient + self._bend_left(ratio, means),
            by_divisor @ covariance @ by_divisor,
        )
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


def _inward(expression: Expression, means: Floats) -> tuple[Expression, float] | None:
    """For a function h(u) of one argument: u, and the slope h′(u). None for any other, or where h has no slope."""
    if (inner := expression.inner) is None:
        return None
    outer_gradient, inner_gradient = expression.evaluate(means)[1], inner.evaluate(means)[1]
    place = int(np.abs(inner_gradient).argmax())
    return (inner, float(outer_gradient[place] / inner_gradient[place])) if outer_gradient[place] else None
