"""The one rule for printing a measured number: its error keeps two significant digits, and it keeps as many places."""

import math
import re
from decimal import Context, Decimal

UNDEFINED = "undefined"
"""Printed for a function of means that has no value."""
_DIGITS_OF_A_DOUBLE = 17
_EXACT = Context(prec=800)  # spans the range of doubles
_SPEC = re.compile(r"(?P<layout>(?:.?[<>^])?(?:[1-9]\d*)?)(?P<number>(?:\.(?P<digits>\d+))?(?P<kind>[eEfFgG%])?)")


def concise(value: float, error: float, digits: int = 2) -> str:
    """`1.381(27)` for 1.381 ± 0.027. Also `13.8(2.7)`, `1.381(27)e-07`, and the bare value if the error is 0."""
    if math.isnan(value) and math.isnan(error):
        return UNDEFINED
    if not (math.isfinite(value) and math.isfinite(error)) or error < 0:
        return f"{value:g} +/- {error:g}"
    if error == 0:
        return f"{value:z.12g}"
    rounded, spread, power = _rounded(value, error, digits)
    if len(rounded.as_tuple().digits) > _DIGITS_OF_A_DOUBLE:
        return f"{float(value)!r} +/- {error:.{digits - 1}e}"
    bracket = f"{spread:f}" if spread >= 1 else f"{spread:f}".lstrip("0.")
    return f"{rounded:zf}({bracket}){_suffix(power)}"


def to_precision(value: float, error: float) -> str:
    """The value alone, down to the last digit that `concise` gives it."""
    if math.isnan(value):
        return UNDEFINED
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:z.12g}"
    rounded, _, power = _rounded(value, error, 2)
    if len(rounded.as_tuple().digits) > _DIGITS_OF_A_DOUBLE:
        return repr(float(value))
    return f"{rounded:zf}{_suffix(power)}"


def formatted(value: float, error: float, spec: str) -> str:
    """`>12` aligns, `.1` sets the digits of the error, and a float's format such as `.3f` gives `value +/- error`."""
    if not (match := _SPEC.fullmatch(spec)) or (not match["kind"] and int(match["digits"] or 2) < 1):
        raise ValueError(f"The format of an estimate should be like '>12', '.1' or '.3f'; got {spec!r}")
    if match["kind"]:
        text = f"{value:{match['number']}} +/- {error:{match['number']}}"
    else:
        text = concise(value, error, int(match["digits"] or 2))
    return format(text, match["layout"])


def _rounded(value: float, error: float, digits: int) -> tuple[Decimal, Decimal, int]:
    """Both numbers in units of the power of ten that comes third."""
    spread = Decimal(f"{error:.{digits - 1}e}")  # first, since 0.0996 becomes 0.10 and loses a place
    rounded = Decimal(float(value)).quantize(spread, context=_EXACT)
    first, last = max(rounded.copy_abs(), spread).adjusted(), spread.adjusted() - digits + 1
    power = 0 if last <= 0 and -4 <= first < 9 else first
    return rounded.scaleb(-power, _EXACT), spread.scaleb(-power, _EXACT), power


def _suffix(power: int) -> str:
    return f"e{power:+03d}" if power else ""
