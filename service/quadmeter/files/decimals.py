"""A parser for rows of decimals with up to 15 significant digits, as instruments write them.

A whole number below 2^53 and a power of ten up to 10^22 are both exact, so one product or quotient of them is the
correctly rounded value. Anything else is left to NumPy.

`python -m benchmarks.files` measures what this saves over NumPy, and `docs/files.md` has the figure.
"""

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, kernel

_TENS = np.array([float(10**power) for power in range(23)])
_EXACT = 2**53
_SPACE, _PLUS, _MINUS, _ZERO, _NINE, _E, _CAPITAL_E, _RETURN, _NEWLINE = b" +-09eE\r\n"


def short_decimals(piece: bytes, lines: int, columns: int, delimiter: str, decimal: str) -> Floats | None:
    """Parse text into (lines, columns) floats, or return None unless every cell is such a decimal.

    `piece` must end with a line end, and `lines` must be its exact number of line ends.
    """
    if not piece.endswith(b"\n"):
        return None
    values = np.empty((lines, columns))
    return values if _parse(np.frombuffer(piece, np.uint8), ord(delimiter), ord(decimal), values) else None


@kernel
def _parse(text: NDArray[np.uint8], delimiter: int, decimal: int, values: Floats) -> bool:
    """Fill `values`, or return False. The text has a line end for each row, the last at its end; no scan passes one."""
    at = 0
    for row in range(len(values)):
        for column in range(values.shape[1]):
            while text[at] == _SPACE:
                at += 1
            negative = text[at] == _MINUS
            at += negative or text[at] == _PLUS
            whole, digits, before = 0, 0, -1
            while True:
                if _ZERO <= text[at] <= _NINE:
                    whole, digits = 10 * whole + (text[at] - _ZERO), digits + 1
                    if whole >= _EXACT:
                        return False
                elif text[at] == decimal and before < 0:
                    before = digits
                else:
                    break
                at += 1
            power = before - digits if before >= 0 else 0
            if text[at] == _E or text[at] == _CAPITAL_E:
                downward = text[at + 1] == _MINUS
                at += 1 + (downward or text[at + 1] == _PLUS)
                start, exponent = at, 0
                while _ZERO <= text[at] <= _NINE and exponent < 1000:
                    exponent, at = 10 * exponent + (text[at] - _ZERO), at + 1
                if at == start:
                    return False
                power += -exponent if downward else exponent
            if not digits or abs(power) >= len(_TENS):
                return False
            value = whole / _TENS[-power] if power < 0 else whole * _TENS[power]
            values[row, column] = -value if negative else value
            last = column == values.shape[1] - 1
            at += last and text[at] == _RETURN
            if text[at] != (_NEWLINE if last else delimiter):
                return False
            at += 1
    return True
