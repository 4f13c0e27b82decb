"""Functions of means, replaced by their tangents at some point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Bools, Floats
from quadmeter.operators.functions import Expression, UndefinedError

_NO_SLOPE = 1e-100
"""Stands for a slope of 0, so that every function keeps the terms of its observables."""
_STEEPEST = 1e80
"""The cube of a slope, times a third moment, must stay within floating point."""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """f(a) ≈ values + slopes · (a − means) for each of some functions f of the observables' means a."""

    expressions: Sequence[Expression]
    means: Floats
    values: Floats
    """0 where a function is undefined."""
    slopes: Floats
    """(functions, observables)."""
    failures: dict[int, str]
    """For each function that has no value at these means, the step that fails."""

    @classmethod
    def at(cls, expressions: Sequence[Expression], means: Floats) -> "Linearisation":
        values, slopes, failures = np.zeros(len(expressions)), np.zeros((len(expressions), len(means))), {}
        for row, expression in enumerate(expressions):
            try:
                value, gradient = expression.evaluate(means)
                if (steepest := np.abs(gradient).max(initial=0.0)) and not 1 / _STEEPEST < steepest < _STEEPEST:
                    raise UndefinedError(f"a slope of {steepest:.3g} is too far from 1 for an error bar, so rescale it")
                values[row], slopes[row] = value, gradient
            except UndefinedError as error:
                failures[row] = str(error)
            used = list(expression.indices)
            slopes[row, used] = np.where(slopes[row, used] == 0, _NO_SLOPE, slopes[row, used])
        return cls(expressions, means, values, slopes, failures)

    def slopes_at(self, means: Floats) -> Floats:
        """The slopes at other means. A function that has none there keeps its own."""
        other = Linearisation.at(self.expressions, means)
        return np.where((other.defined & self.defined)[:, None], other.slopes, self.slopes)

    @property
    def defined(self) -> Bools:
        return np.isin(np.arange(len(self.values)), list(self.failures), invert=True)

    @property
    def flat(self) -> Bools:
        """Where a function uses an observable, but has no slope in it, (functions, observables)."""
        return self.slopes == _NO_SLOPE

    @property
    def constants(self) -> Floats:
        """The value of each tangent where all the means are 0."""
        return self.values - self.slopes @ self.means
