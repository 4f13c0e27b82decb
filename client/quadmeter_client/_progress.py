"""A progress bar on standard error, for a terminal or a notebook."""

import shutil
import sys
import time
from typing import Self

_WIDTH = 20
_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


class ProgressBar:
    """A bar on one line. With `shown` None, it appears once the work proves long, and only where a person watches."""

    def __init__(self, shown: bool | None = None) -> None:
        self._shown = (sys.stderr.isatty() or "ipykernel" in sys.modules) if shown is None else shown
        self._due = time.monotonic() + (0.0 if shown else _QUIET_SECONDS)
        self._line = ""
        self._drawn = 0

    def update(self, fraction: float, note: str) -> None:
        """Set the finished `fraction`, from 0 to 1, and the note beside the bar."""
        filled = int(_WIDTH * fraction)
        self._line = f"[{'#' * filled}{'.' * (_WIDTH - filled)}] {int(100 * fraction):3d}%  {note}"
        if self._shown and time.monotonic() >= self._due:
            self._draw("\r")  # so that a message, such as that kernels are compiling, starts at the margin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            self._draw("\n")

    def _draw(self, end: str) -> None:
        line = self._line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line.ljust(self._drawn)}", end=end, file=sys.stderr, flush=True)
        self._drawn, self._due = len(line), time.monotonic() + _REDRAW_SECONDS
