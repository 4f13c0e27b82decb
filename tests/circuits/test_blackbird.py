import blackbird
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from quadmeter.circuits.blackbird import parse_blackbird
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits

HEADER = "name test\nversion 1.0\n"
PROGRAM = """target gaussian (shots=10)

float r = 0.5  # a comment
int n = 2
complex array U[2, 2] =
    0.6+0.0j, -0.0+0.8j
    0.8j, 0.6
float array A =
    0.1, 0.2
    0.3, 0.4

Vac | 0
S2gate(r, phi=pi/4) | (0, n)
Interferometer(U, mesh="triangular") | [1, 0]
for int m in 0:4:2
    BSgate(A[m], m*r) | [m, m+1]
    Rgate(A[m+1]) | (m+1)*2
for float t in [0.1, 0.7]
    LossChannel(t) | 1
"""


def parse(body):
    return parse_blackbird(HEADER + body, 2.0, Limits())


def test_a_program_means_what_the_library_reads():
    circuit, expected = parse(PROGRAM), blackbird.loads(HEADER + PROGRAM).operations
    assert circuit.modes == 7
    for gate, operation in zip(circuit.gates, expected, strict=True):
        assert gate.op.startswith(operation["op"])
        assert list(gate.modes) == operation["modes"]
        values = [*operation.get("args", []), *operation.get("kwargs", {}).values()]
        for ours, theirs in zip(gate.params, values, strict=False):
            assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    "text",
    [
        *("-2**2", "2**3**2", "2.0**-1", "1-2-3", "8/4/2", "1 - -2*3", "-(1+2)*pi", "1e-3", "1 - 2**2"),
        *("-1+2j", "-1-2j", "-2j", "2*1+2j", "2*1 + 2j", "1 - 1+2j", "-(1+2j)", "exp(1j*pi/3)"),
        *(f"{name}(0.3)" for name in ("sqrt", "log", "tan", "arccos", "arcsinh", "tanh")),
    ],
)
def test_arithmetic_means_what_the_library_reads(text):
    body = f"complex z = {text}\ncomplex array T =\n    z/1000\nPassiveChannel(T) | 0\n"
    expected = blackbird.loads(HEADER + body).variables["z"]
    assert_allclose(parse(body).gates[0].params[0] * 1000, [[expected]])


@pytest.mark.parametrize("text", ["S2gate(1.0,0.0) | [0,1]", "S2gate(1)|0,1\r\n", "  S2gate( r = 1. ) | (0 , 1)"])
def test_spacing_does_not_matter(text):
    (gate,) = parse(text).gates
    assert (gate.op, gate.params, gate.modes) == ("S2gate", (1.0, 0.0), (0, 1))


def test_integers_do_not_wrap_around():
    assert parse("Xgate(2**64) | 0").gates[0].params == (2.0**64,)


@pytest.mark.parametrize(
    ("body", "line", "message"),
    [
        ('include "other.xbb"', 3, "include is not allowed"),
        ("Vac | 0\n\nSgate(1.0 | 0", 5, "syntax error"),
        ("Sgate(1.0) 0", 3, "syntax error"),
        ("Sgate(1.0) | 0 1", 3, "syntax error"),
        ("Sgat(1.0) | 0", 3, "did you mean Sgate"),
        ("Sgate(1, r=1) | 0", 3, "r twice"),
        ("Sgate(rr=1) | 0", 3, "no parameter 'rr'"),
        ("MeasureX | 0", 3, "measurement"),
        ("Xgate(q0) | 1", 3, "depend on a measurement"),
        ("Xgate({a}) | 0", 3, "template"),
        ("Xgate(__import__(1)) | 0", 3, "not defined"),
        ("Xgate(9**9**9) | 0", 3, "overflows"),
        ("Xgate(1e999) | 0", 3, "overflows"),
        ("Xgate(" + "9" * 100_000 + ") | 0", 3, "overflows"),
        ("int a = 99999\n" + "int a = a*a\n" * 40, 5, "past the limit"),
        ("Xgate(1/0) | 0", 3, "division by zero"),
        ("Xgate(sqrt(-1)) | 0", 3, "no real value"),
        ('Xgate("a" * 99999999999) | 0', 3, "single numbers"),
        ("Xgate(" + "(" * 5000 + "1" + ")" * 5000 + ") | 0", 3, "nested"),
        ("Xgate(" + "1**" * 5000 + "1) | 0", 3, "nested"),
        ("int n = 1.5", 3, "declared type int"),
        ("Vac | 0.5", 3, "integer"),
        ("type tdm (copies=1)", 3, "time-domain"),
        ("float array A[99999, 99999] =\n    {a}", 4, "template"),
        ("float array A[99999, 99999] =\n    1", 3, "declared as"),
        ("float array A =\n    1, 2\n    3", 3, "one length"),
        ("float array A =\n    1\nXgate(A[1]) | 0", 5, "entry 1"),
        ("for int i in 0:9:0\n    Vac | 0", 3, "never end"),
        ("for int i in 0:9\nVac | 0", 3, "indented body"),
        ("for int i in 0:9\n    for int j in 0:9\n        Vac | 0", 4, "nested loops"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_give_the_line(body, line, message):
    with pytest.raises(InputError, match=f"^line {line}: .*{message}") as error:
        parse(body)
    assert error.value.field == "state.source"


@pytest.mark.parametrize(
    "body",
    [
        "for int i in 0:999999999999\n    Vac | 0",
        "for int i in 0:99999999999999999999999\n    Vac | 0",
        "for int i in 0:9000\n    Xgate(" + "1+" * 9000 + "1) | 0",
        "Vac | 1000",
        "#" * 2_000_000,
    ],
    ids=range(5),
)
def test_oversized_programs_are_refused(body):
    with pytest.raises(LimitError):
        parse(body)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(PROGRAM)), st.integers(0, 6), st.text('019.ejUAm"()[]{},:|=*/+-² \n', max_size=4))
def test_a_damaged_program_is_read_or_refused(start, removed, inserted):
    try:
        outcome = parse(PROGRAM[:start] + inserted + PROGRAM[start + removed :]).field
    except InputError as error:
        outcome = error.field
    assert outcome == "state.source"
