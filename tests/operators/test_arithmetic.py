"""Arithmetic on observables against dense matrices in the Fock basis, and their exact text against the parser."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators import arithmetic
from quadmeter.operators.observable import Observable, exact_text, read_observables
from quadmeter.operators.polynomial import Algebra
from tests.support import fock

HBAR, LEVELS, KEPT = 0.7, 10, 3
MODES = np.array([1, 0])


def read(source, hbar=HBAR, dims=(), **limits):
    return read_observables({"": source}, hbar, Limits(**limits), dims)[0]


def matrix(observable):
    return fock.matrix_of(observable.with_constant, 2, LEVELS, HBAR)


def corner(two_modes):
    """The lowest levels, which the truncation does not reach."""
    return two_modes.reshape((LEVELS,) * 4)[:KEPT, :KEPT, :KEPT, :KEPT]


def quadratures():
    """Those of MODES, in xxpp order."""
    ops, one = fock.operators(LEVELS, HBAR), np.eye(LEVELS)
    return [np.kron(one, ops[q]) if mode else np.kron(ops[q], one) for q in "xp" for mode in MODES]


def test_linear_and_quadratic_forms():
    rng, r = np.random.default_rng(0), quadratures()
    weights, form, one = rng.normal(size=4), rng.normal(size=(4, 4)), np.eye(LEVELS**2)
    linear = arithmetic.linear_form(weights, MODES, 0.3)
    assert matrix(linear) == pytest.approx(0.3 * one + np.tensordot(weights, r, 1))
    assert arithmetic.linear_weights(linear, MODES).tolist() == weights.tolist()
    expected = sum(form[i, j] * (r[i] @ r[j] + r[j] @ r[i]) / 2 for i, j in np.ndindex(4, 4))
    assert matrix(arithmetic.quadratic_form(form, MODES, -2.0)) == pytest.approx(expected - 2 * one)


def test_sums_products_and_powers():
    rng, algebra = np.random.default_rng(1), Algebra(HBAR, Limits())
    (first, a), (second, b) = (fock.random_polynomial(2, LEVELS, HBAR, rng, terms=6, length=3) for _ in range(2))
    first, second = read(first), read(second)
    total = arithmetic.weighted_sum([2.0, -0.5], [first, second], 1.0)
    assert corner(matrix(total)) == pytest.approx(corner(2 * a - 0.5 * b + np.eye(len(a))))
    product = arithmetic.symmetric_product(first, second, algebra)
    assert corner(matrix(product)) == pytest.approx(corner(a @ b + b @ a) / 2)
    for k, power in enumerate(arithmetic.powers(first, 3, algebra)):
        assert corner(matrix(power)) == pytest.approx(corner(np.linalg.matrix_power(a, k)))
    with pytest.raises(ValueError, match="light"):
        arithmetic.symmetric_product(read("X0", dims=[2]), first, algebra)


def test_a_displacement_is_that_of_the_displacement_operator():
    text, dense = fock.random_polynomial(1, 60, HBAR, np.random.default_rng(2), terms=6)
    ops, (u, v) = fock.operators(60, HBAR), (0.6, -0.4)
    unitary = expm(1j * (v * ops["x"] - u * ops["p"]) / HBAR)
    moved = arithmetic.displaced(read(text), np.array([5.0, u, 7.0, v]), MODES)
    expected = unitary.conj().T @ dense @ unitary
    assert fock.matrix_of(moved.with_constant, 1, 60, HBAR)[:6, :6] == pytest.approx(expected[:6, :6])


def test_a_displacement_leaves_other_modes_and_qudits_alone():
    dims = [0, 0, 2]
    moved = arithmetic.displaced(read("x0 p1 Z2", dims=dims), np.array([3.0, 4.0]), np.array([0]))
    assert moved == read("x0 p1 Z2 + 3 p1 Z2", dims=dims)


def test_what_only_rounding_left_is_not_a_term():
    assert arithmetic.linear_form(np.array([np.cos(np.pi / 2), 1.0]), np.array([0])) == read("p0")
    parts = [read(text, dims=[2, 0]) for text in ("0.1 X0 + x1", "0.2 X0", "0.3 X0")]
    assert arithmetic.weighted_sum([1.0, 1.0, -1.0], parts) == read("x1")


@pytest.mark.parametrize(
    ("observable", "error", "cause"),
    [
        (Observable("", 0.0, {((0, 13, 0),): 1.0}), LimitError, "degree"),
        (Observable("", 0.0, {((1000, 1, 0),): 1.0}), LimitError, "mode 1000"),
        (arithmetic.linear_form(np.ones(4), MODES), LimitError, "3 terms"),
        (arithmetic.weighted_sum([1e200], [read("1e200 x0")]), InputError, "overflows"),
    ],
)
def test_built_observables_meet_the_limits_of_typed_ones(observable, error, cause):
    with pytest.raises(error, match=cause):
        read(observable, terms=3)


@pytest.mark.parametrize("hbar", [2.0, 3.22, 1.054571817e-34])
def test_exact_text_keeps_every_ordering_of_x_and_p(hbar):
    terms = {((0, a, b),): np.pi**a / 7**b for a in range(13) for b in range(13 - a) if a + b}
    observable = Observable("", 0.0, terms)
    assert read(exact_text(observable), hbar) == observable


coefficients = st.floats(1e-60, 1e60).flatmap(lambda size: st.sampled_from([size, -size]))
on_light = st.tuples(st.integers(0, 3), st.integers(0, 3)).filter(any)
on_qutrit = st.integers(1, 8).map(lambda operator_id: (~operator_id, 0))
monomials = st.fixed_dictionaries({}, optional={0: on_light, 1: on_qutrit, 2: on_light}).map(
    lambda factors: tuple((mode, *factors[mode]) for mode in sorted(factors))
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.dictionaries(monomials, coefficients, max_size=6), st.floats(0.1, 5))
def test_exact_text_reads_back_to_the_last_bit(terms, hbar):
    dims = {1: 3} if any(mode == 1 for monomial in terms for mode, _, _ in monomial) else {}
    observable = Observable("", terms.pop((), 0.0), terms, dims)
    assert read(exact_text(observable), hbar, [0, 3, 0]) == observable


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("(x0 - 0.1)^2 + p0", "p0 + 0.01 - 0.2 x0 + x0^2", True),
        ("x0^2 + 1e-17 x0 + 1e-17", "x0^2", True),
        ("x0^2", "1.000001 x0^2", False),
        ("x0^2", "x0^2 + 1e-6", False),
        ("x0", "x0 + 1e-3 x0^2", False),
        ("(x0 - 1e7)^2 + x1^2", "(x0 - 1e7)^2 + 1.000001 x1^2", False),
    ],
)
def test_equality_up_to_rounding(first, second, same):
    assert arithmetic.equal_up_to_rounding(read(first), replace(read(second), name="other"), HBAR) == same
