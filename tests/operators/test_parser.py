import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.observable import format_terms, read_observables
from tests.support import fock

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def terms(text, hbar=2.0):
    (observable,) = read_observables({"0": text}, hbar, Limits())
    return dict(observable.terms) | ({(): observable.constant} if observable.constant else {})


def test_a_string_has_its_modes_and_powers():
    assert terms("0.25 x0^2 - 3 p7 x1 - 0.5") == {((0, 2, 0),): 0.25, ((1, 1, 0), (7, 0, 1)): -3, (): -0.5}


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("1e-3*x_0**2*p_1", "0.001 x0^2 p1"),
        ("X0 P1", "x0 p1"),
        ("q0p1", "x0 p1"),
        ("x0² − p1/2", "x0^2 - 0.5 p1"),
        ("x₁·p_{12}", "x1 p12"),
        ("(x0 - x1)^2", "x0^2 - 2 x0 x1 + x1^2"),
        ("[x0 + 1]^2", "x0^2 + 2 x0 + 1"),
        ("sqrt(2) x0 + cos(pi/8) p0", f"{math.sqrt(2)} x0 + {math.cos(math.pi / 8)} p0"),
        ("cos(pi/2) x0 p0 + x0", "x0"),
        ("-x0^2 + 2*-p0 + 2^-1 - 2^2", "-1 x0^2 - 2 p0 - 3.5"),
        ("1/2 x0", "0.5 x0"),
        ("2^3^2 x0", "512 x0"),
        ("0.1 x0 + 0.2 x0 - 0.3 x0 + p0", "p0"),
        ("+1.5 x0^1\r\n-2 x1\n", "1.5 x0 - 2 x1"),
        ("n0", "0.25 x0^2 + 0.25 p0^2 - 0.5"),
        ("a0† a0", "n0"),
        ("a0^2† a0^2", "n0^2 - n0"),
        ("(a0 a1)^† + a0 a1", "0.5 x0 x1 - 0.5 p0 p1"),
        ("1j (ad0 - a0)", "p0"),
        ("i (x0 p0 - p0 x0) + hbar + x0", "x0"),
        ("0.5 [q0 p1] +\n2 []", "0.5 x0 p1 + 2"),
        ("-1.0 [0^ 1] + (-1+0j) [0 1^]", "-ad0 a1 - ad1 a0"),
    ],
)
def test_forms_of_one_observable(text, same):
    assert terms(text) == pytest.approx(terms(same))


@pytest.mark.parametrize(
    ("text", "cause", "position"),
    [
        ("", "the text ends", 1),
        ("x0 + ", "the text ends", 6),
        ("x0 + * p0", "found '*'", 6),
        ("(x0 + p0", "expected ')'", 9),
        ("x0 + y1", "unknown operator 'y'", 6),
        ("2 x", "needs a mode", 3),
        ("0,5 x0", "decimals take a point", 2),
        ("x0 2", "expected +, - or *", 4),
        ("x0^2\np0^2", "line 2, column 1", 6),
        ("x0^-1", "whole number", 5),
        ("x0^0.5", "whole number", 4),
        ("1/x0", "divisor must be a number", 3),
        ("x0/0", "division by zero", 4),
        ("sqrt(x0)", "must be a number", 8),
        ("log(0) x0", "undefined", 6),
        ("1e999 x0", "overflows", 1),
        ("1e-999 x0", "too small", 1),
        ("9^9^9 x0", "overflows", 5),
        ("1e200 x0 * 1e200", "beyond floating point", 12),
        ("__import__('os')", "found '_'", 1),
    ],
)
def test_a_mistake_is_named_and_located(text, cause, position):
    with pytest.raises(InputError) as caught:
        terms(text)
    assert cause in str(caught.value)
    assert f"position {position}" in str(caught.value)
    assert caught.value.field == "observables"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(" * 100_000 + "x0", "nested"),
        ("2^" * 100_000 + "2", "nested"),
        ("x0^13", "degree"),
        ("x0^1e300", "degree"),
        ("x0 " * 100_000, "degree"),
        ("x1000", "modes"),
        ("x" + "9" * 5000, "modes"),
        ("(" + "+".join(f"x{mode}" for mode in range(1000)) + ")^12", "terms"),
        ("(" + "+".join(f"x{mode}" for mode in range(30)) + ")^12", "terms"),
        ("x0+" * 200_000 + "x0", "terms"),
    ],
    ids=range(10),
)
def test_oversized_text_is_refused(text, cause):
    with pytest.raises(LimitError, match=cause):
        terms(text)


def test_a_refusal_shows_the_hermitian_part():
    with pytest.raises(InputError, match="not Hermitian") as caught:
        terms("3 x0^2 p0 + a1")
    assert terms(str(caught.value).split(" is ")[-1]) == pytest.approx(terms("1.5 (x0^2 p0 + p0 x0^2) + x1/2"))


def test_a_small_term_is_judged_on_its_own_scale():
    with pytest.raises(InputError, match="not Hermitian"):
        terms("1e15 x0 + 1e-15 a1")


@pytest.mark.parametrize("hbar", [0.5, 1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_weyl_order_agrees_with_dense_matrices(hbar, seed):
    levels, exact = 9, 4  # truncation spoils the upper levels only
    text, matrix = fock.random_polynomial(2, levels, hbar, np.random.default_rng(seed), length=5)
    difference = (fock.matrix_of(terms(text, hbar), 2, levels, hbar) - matrix).reshape((levels,) * 4)
    assert np.abs(difference[:exact, :exact, :exact, :exact]).max() < 1e-9


_POINT = {"x0": 0.7, "x1": -1.3, "p2": 0.4, "p3": 1.9}
_leaves = st.sampled_from(list(_POINT.items())) | st.integers(0, 9).map(lambda n: (f"({n})", n))


def _branches(children):
    pairs = st.tuples(children, children)
    return (
        pairs.map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1]))
        | pairs.map(lambda p: (f"[{p[0][0]}-{p[1][0]}]", p[0][1] - p[1][1]))
        | pairs.map(lambda p: (f"({p[0][0]} {p[1][0]})", p[0][1] * p[1][1]))
        | children.map(lambda c: (f"(-{c[0]}/4)", -c[1] / 4))
        | pairs.filter(lambda p: p[0][0] in _POINT).map(lambda p: (f"({p[0][0]}²*{p[1][0]})", p[0][1] ** 2 * p[1][1]))
    )


@seeded
@given(st.recursive(_leaves, _branches, max_leaves=6))
def test_expanding_commuting_factors_keeps_the_value(expression):
    text, value = expression
    found = sum(
        c * math.prod(_POINT[f"{'x' if a else 'p'}{mode}"] ** (a + b) for mode, a, b in monomial)
        for monomial, c in terms(text).items()
    )
    assert found == pytest.approx(value, abs=1e-9)


_monomials = st.dictionaries(
    st.integers(0, 20), st.tuples(st.integers(0, 3), st.integers(0, 3)).filter(any), max_size=2
)


@seeded
@given(st.lists(st.tuples(_monomials, st.integers(-9, 9).filter(bool)), max_size=5))
def test_printed_terms_read_back(drawn):
    expected = {tuple(sorted((mode, *powers) for mode, powers in m.items())): c / 4 for m, c in drawn}
    assert terms(format_terms(expected)) == pytest.approx(expected)


@seeded
@given(st.text("xpan01 ^*/+-()[]†²ej.\n", max_size=12) | st.text(max_size=8))
def test_any_text_gives_finite_terms_or_an_input_error(text):
    try:
        found = terms(text)
    except InputError:
        return
    assert all(math.isfinite(c) and c for c in found.values())
