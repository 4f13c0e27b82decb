"""Whoever waits for a blocking measurement: a connection, a command, or a thread of a user's program."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Caller:
    """What the service tells a caller while it measures, and what it asks. The default one waits to the end."""

    on_shots: Callable[[int, int], object] | None = None
    """Is told, from any thread, how many more shots were simulated and the most there will be. To raise stops them."""
    on_wait: Callable[[], object] = lambda: None
    """Is called when a device has taken over, so that the call does little more than wait."""
    hung_up: Callable[[], bool] = lambda: False
    """Is asked during that wait. A caller who has gone cancels the job, which frees the device."""
    job_id: str | None = None
    """The service sets this to the job that measures on a device for the caller."""
