"""Faults to order."""

from dataclasses import dataclass
from enum import StrEnum


class Fault(StrEnum):
    TIMEOUT = "timeout"
    """The reply is held back until the next one is due, where a careless driver takes it for that one."""
    DROP = "drop"
    """The connection closes halfway through the reply."""
    SHORT = "short"
    """A well-formed reply with too few readings."""
    GARBAGE = "garbage"


@dataclass
class Faults:
    """Spoils replies that carry readings: after `after` good ones, each with the chance `rate`, the kinds in turn."""

    kinds: tuple[Fault, ...] = ()
    rate: float = 1.0
    after: int = 0
    limit: int | None = None
    replies: int = 0
    injected: int = 0

    def draw(self, chance: float) -> Fault | None:
        """The next reply's fault, given a number drawn evenly from [0, 1)."""
        self.replies += 1
        if not self.kinds or self.replies <= self.after or self.injected == self.limit or chance >= self.rate:
            return None
        self.injected += 1
        return self.kinds[(self.injected - 1) % len(self.kinds)]
