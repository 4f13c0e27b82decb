"""The one allowance of false alarms that all statistical warnings share."""

from dataclasses import dataclass

FALSE_ALARMS = 0.01
"""The most often that clean data may raise any of them."""

SHARE = FALSE_ALARMS / 8
"""That of each check: contradiction, offset, saturation, drift in one series and in all, uncertainty,
correlation and hum."""


@dataclass(frozen=True)
class Finding:
    """A sign of a fault on one mode. It becomes a warning if it is rare enough for the number of tests made."""

    code: str
    mode: int
    """The mode's place among those that were checked."""
    text: str
    chance: float
    """How often this check finds as much on one mode of clean data."""
