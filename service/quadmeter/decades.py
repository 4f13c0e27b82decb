"""The range of sizes that floating point can carry through a measurement."""

from quadmeter.errors import InputError

DECADES = 70
"""Values stay within 1e±70. Tallies hold their cubes and error bars their fourth powers, and doubles end at 1e±308."""


def check_decades(decades: float, what: str, field: str) -> None:
    """Refuse numbers near 10^`decades` if they are out of range. `what` names them, in the plural."""
    if abs(decades) > DECADES:
        fate = "overflow" if decades > 0 else "underflow"
        message = f"{what} are near 1e{decades:+.0f}, so their variances would {fate}: keep within 1e±{DECADES}"
        raise InputError(message, field)
