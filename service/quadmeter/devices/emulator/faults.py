"""Faults that the emulator injects into its replies, to test how a driver recovers."""

from dataclasses import dataclass
from enum import StrEnum


class Fault(StrEnum):
    """A way in which a reply that carries readings can fail."""

    TIMEOUT = "timeout"
    """The reply is held back until the next one is due, where a careless driver takes it for that one."""
    DROP = "drop"
    """The connection closes halfway through the reply."""
    SHORT = "short"
    """A well-formed reply with too few readings."""
    GARBAGE = "garbage"


@dataclass
class Faults:
    """A schedule of faults for the replies that carry readings.

    After the first `after` replies, each fails with the probability `rate`, by the `kinds` in turn, up to `limit`
    times. `replies` and `injected` count what has happened so far.
    """

    kinds: tuple[Fault, ...] = ()
    rate: float = 1.0
    after: int = 0
    limit: int | None = None
    replies: int = 0
    injected: int = 0

    def draw(self, chance: float) -> Fault | None:
        """Return the next reply's fault, if it has one, given a number drawn uniformly from [0, 1)."""
        self.replies += 1
        if not self.kinds or self.replies <= self.after or self.injected == self.limit or chance >= self.rate:
            return None
        self.injected += 1
        return self.kinds[(self.injected - 1) % len(self.kinds)]
