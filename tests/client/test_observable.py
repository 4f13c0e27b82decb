import copy
import operator
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadmeter_client import a, ad, n, p, x


@pytest.mark.parametrize(
    ("observable", "text"),
    [
        ((x(0) - x(1)) ** 2 / 2, "(x0 - x1)^2/2"),
        (p(0) * x(0) + x(0) * p(0), "p0*x0 + x0*p0"),
        (1 - (n(0) - 2 * n(1)), "1 - (n0 - 2*n1)"),
        (x(0) + -0.5 * p(0), "x0 - 0.5*p0"),
        (-(x(0) ** 2), "-x0^2"),
        ((-x(0)) ** 2, "(-x0)^2"),
        ((x(0) ** 2) ** 3, "(x0^2)^3"),
        (1j * (ad(0) - a(0)), "(0 + 1j)*(ad0 - a0)"),
        (np.float64(0.1) * x(np.int64(3)) ** np.int32(2), "0.1*x3^2"),
        (np.complex64(1 - 2j) * a(0), "(1 - 2j)*a0"),
        (Fraction(1, 4) * x(0) + 1e-20, "0.25*x0 + 1e-20"),
        (np.array([1.0, -2.0]) @ np.array([x(0), p(1)]), "1*x0 - 2*p1"),
    ],
)
def test_text(observable, text):
    assert str(observable) == text


# Each expression is built twice: from observables, and from 2 × 2 matrices, which do not commute either.
MATRICES = {"x0": np.array([[0, 1], [2, 3]]), "p0": np.array([[1, -1], [4, 0]])}


class Matrix:
    """Exact arithmetic, in which a number stands for that multiple of the identity."""

    def __init__(self, value):
        if isinstance(value, Matrix):
            value = value.value
        self.value = value.astype(object) if np.ndim(value) else np.eye(2, dtype=object) * value

    def __add__(self, other):
        return Matrix(self.value + Matrix(other).value)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __mul__(self, other):
        return Matrix(self.value @ Matrix(other).value)

    def __neg__(self):
        return self * -1

    def __pow__(self, power):
        return Matrix(np.linalg.matrix_power(self.value, power))

    __radd__, __rmul__ = __add__, __mul__


def grow(expressions):
    numbers = st.integers(-3, 3).map(lambda number: (number, number))
    operands = st.tuples(expressions, expressions | numbers) | st.tuples(numbers, expressions)
    binary = st.sampled_from([operator.add, operator.sub, operator.mul])
    unary = st.sampled_from([operator.neg, lambda base: base**2])
    return st.builds(lambda op, pair: tuple(map(op, *pair)), binary, operands) | st.builds(
        lambda op, operand: tuple(map(op, operand)), unary, expressions
    )


LEAVES = st.sampled_from([(x(0), Matrix(MATRICES["x0"])), (p(0), Matrix(MATRICES["p0"]))])


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.recursive(LEAVES, grow, max_leaves=8))
def test_the_text_means_what_the_arithmetic_meant(pair):
    observable, expected = pair
    read = eval(str(observable).replace("^", "**"), {name: Matrix(m) for name, m in MATRICES.items()})
    assert (read.value == expected.value).all()


def test_a_long_sum_is_flat_and_can_be_copied():
    total = sum(-2 * x(mode) for mode in range(100_000))
    text = "-" + " - ".join(f"2*x{mode}" for mode in range(100_000))
    assert str(total) == str(pickle.loads(pickle.dumps(total))) == str(copy.deepcopy(total)) == text


@pytest.mark.parametrize(
    ("build", "error"),
    [
        (lambda: x(-1), ValueError),
        (lambda: x(0.5), TypeError),
        (lambda: x(0) ** -1, ValueError),
        (lambda: x(0) ** 0.5, TypeError),
        (lambda: x(0) ^ 2, TypeError),
        (lambda: x(0) / p(0), TypeError),
        (lambda: x(0) / 0, ZeroDivisionError),
        (lambda: x(0) * np.nan, ValueError),
        (lambda: x(0) + "p0", TypeError),
    ],
)
def test_what_is_not_a_polynomial_is_refused(build, error):
    with pytest.raises(error):
        build()
