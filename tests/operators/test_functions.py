import math

import numpy as np
import pytest

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.functions import FUNCTIONS, Expression, UndefinedError
from quadmeter.operators.observable import Observable, read_observables
from quadmeter.operators.outputs import Function, read_outputs


def read(*texts, **options):
    return read_outputs({str(place): text for place, text in enumerate(texts)}, 2.0, Limits(), **options)


def expression(text):
    return read(text)[1][0].expression


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("<x0> / <p0>^2", lambda u, v: u / v**2),
        ("-<x0>^2 - -<p0>", lambda u, v: v - u**2),
        ("1/2 <x0><p0>", lambda u, v: u * v / 2),
        ("⟨x0⟩² · ⟨p0⟩⁻¹", lambda u, v: u**2 / v),
        ("<x0>^<p0>^2", lambda u, v: u ** (v**2)),
        ("2**-<x0> * [<p0> + pi]^1.5", lambda u, v: 2**-u * (v + np.pi) ** 1.5),
        ("dB(<x0> / (hbar/4)) - 10 log10(<p0>)", lambda u, v: 10 * np.log10(2 * u / v)),
        ("2VAR(x0 + 1e9)", lambda u, v: 2 * (v - u**2)),
        *(
            (f"{name}(<x0> <p0>)", lambda u, v, name=name: getattr(np, name)(u * v))
            for name in FUNCTIONS
            if name != "dB"
        ),
    ],
)
def test_values_and_gradients_are_those_of_complex_steps(text, formula):
    means = np.array([0.7, 1.3])
    value, gradient = expression(text).evaluate(means)
    assert value == pytest.approx(formula(*means), rel=1e-13)
    assert gradient == pytest.approx([formula(*(means + 1e-30j * step)).imag / 1e-30 for step in np.eye(2)], rel=1e-12)


@pytest.mark.parametrize(
    ("text", "mean", "cause"),
    [
        ("dB(<x0>)", -0.5, r"dB\(-0.5\) is undefined"),
        ("1 / <x0>", 0.0, r"\(1\) / \(0\) is undefined"),
        ("<x0>^0.5", -4.0, "is undefined"),
        ("sqrt(<x0>)", 0.0, "infinite slope"),
        ("exp(<x0>)", 1e3, "overflows"),
        ("<x0> <x0>", 1e200, "overflows"),
    ],
)
def test_a_function_without_a_value_names_the_step(text, mean, cause):
    with pytest.raises(UndefinedError, match=cause):
        expression(text).evaluate(np.array([mean]))


@pytest.mark.parametrize(
    ("text", "ends", "image"),
    [
        ("dB(<x0>)", (-1, 100), (-math.inf, 20)),
        ("sqrt(<x0>)", (-1, 4), (0, 2)),
        ("<x0>^2", (-1, 3), (0, 9)),
        ("<x0>^3", (-1, 2), (-1, 8)),
        ("<x0>^-2", (-1, 2), (0.25, math.inf)),
        ("1 / <x0>", (-1, 2), (-math.inf, math.inf)),
        ("1 / <x0>", (-4, -2), (-0.5, -0.25)),
        ("0.5^<x0>", (-1, 2), (0.25, 2)),
    ],
)
def test_the_image_of_an_interval(text, ends, image):
    assert expression(text).image(*ends) == pytest.approx(image)


@pytest.mark.parametrize(
    ("text", "cause", "position"),
    [
        ("<n0> / x0", "mixes an operator with numbers that are estimated", 8),
        ("<x0", "expected '>' but the text ends", 4),
        ("<x0> > 1", "found '>'", 6),
        ("<>", "found '>'", 2),
        ("<x0> 2", r"expected \+, - or \*", 6),
        ("<x0>\n<p0>", r"expected \+, - or \*", 6),
        ("<(x0 - <x0>)^2>", r"write var\(A\)", 8),
        ("var(var(x0))", "inside another", 5),
        ("<x0 p0>", "not Hermitian", 7),
        ("1j <x0>", "is real", 2),
        ("<x0> / var(2)", "division by zero", 13),
        ("<x0> + log(-1)", r"log\(-1\) is undefined", 14),
        ("ln(<x0>)", "unknown name 'ln'", 1),
        ("log2(<x0>)", "unknown operator 'log'", 1),
        ("dB <x0>", r"'\(' after dB", 4),
        ("dB(x0^2)", "whose mean is written", 8),
    ],
)
def test_a_refusal_gives_its_cause_and_position(text, cause, position):
    with pytest.raises(InputError, match=rf"{cause}.*at position {position}\b") as refusal:
        read(text)
    assert refusal.value.field == "observables"


@pytest.mark.parametrize(
    "texts",
    [
        ["(" * 5000 + "<x0>" + ")" * 5000],
        ["<" + "(" * 5000 + "x0" + ")" * 5000 + ">"],
        ["exp(" * 5000 + "<x0>" + ")" * 5000],
        ["<x0>" + "^<x0>" * 5000],
        ["<x0>" + " + 1" * 5000],
        [" + ".join(f"<x0^2 + {k} x0>" for k in range(17))],
        [f"<x0^2 + {k} x0>" for k in range(129)],
        ["var(x0^200)"],
    ],
    ids=["brackets", "inside", "functions", "powers", "operations", "means of one", "means of all", "degree"],
)
def test_huge_text_meets_a_limit(texts):
    with pytest.raises(LimitError):
        read(*texts)


def test_a_mean_that_several_outputs_use_is_measured_once():
    observables, outputs = read("var(x0)", "x0^2", "<x0 x0> / <n0>", "3")
    assert len(observables) == 3
    assert [output.expression.indices for output in outputs] == [(0, 1), (1,), (1, 2), ()]
    assert [output.is_function for output in outputs] == [True, False, True, False]


def test_an_applications_function_may_use_a_constant_observable():
    (x,), ratio = read_observables({"x": "x0"}, 2.0, Limits()), Expression.of("/", *map(Expression.mean, (0, 1)))
    _, (output,) = read(Function(ratio, (x, Observable("", 4.0, {}))))
    assert output.expression.evaluate(np.array([2.0]))[0] == 0.5
    with pytest.raises(InputError, match="undefined"):
        read(Function(ratio, (Observable("", 4.0, {}), Observable("", 0.0, {}))))
