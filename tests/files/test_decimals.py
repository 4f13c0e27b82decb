"""The fast reader of short decimals gives Python's own floats, or declines."""

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.files import read_shots
from quadmeter.files.decimals import short_decimals


@pytest.mark.parametrize("form", ["%.5f", "%.8g", "%+.6E", "%12.4f", "%.15g", "%.0f", "%#.0f"])
@pytest.mark.parametrize(("delimiter", "decimal", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), (" ", ".", "\n")])
def test_every_bit_agrees(form, delimiter, decimal, end):
    rng = np.random.default_rng(0)
    cells = np.char.mod(form, rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-3, 9, (500, 2))).tolist()
    text = "".join(delimiter.join(row) + end for row in cells).replace(".", decimal)
    expected = np.array([list(map(float, row)) for row in cells])
    assert short_decimals(text.encode(), 500, 2, delimiter, decimal).tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    "line",
    ["", "1", "1,", ",1", "1,2,3", "1,2e", "1,2e+", "1,-", "1,.", "1,1.2.3", "1,nan", "1,9.9e37", "1," + "9" * 16],
)
def test_anything_else_is_declined(line):
    assert short_decimals(f"1,2\n{line}\n".encode(), 2, 2, ",", ".") is None


def test_a_long_file_with_odd_lines():
    lines = np.char.mod("%.6f", np.random.default_rng(0).normal(size=40_000)).tolist()
    lines[9000], lines[20_000] = "nan", "9.9E+37"
    found = read_shots("\n".join(["q0", *lines, ""]).encode()).samples
    np.testing.assert_array_equal(found[:, 0], list(map(float, lines)))
    lines[30_000] = "1.2.3"
    with pytest.raises(InputError, match="Line 30002"):
        read_shots("\n".join(["q0", *lines, ""]).encode())
