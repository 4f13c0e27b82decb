"""The `Record`: real shots with their settings, in the order of time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError
from quadmeter.records.passes import read_only
from quadmeter.records.trigonometry import cos_sin
from quadmeter.settings import Setting, Settings

Numbers = NDArray[Any] | Sequence[Any]
"""An array as it comes from outside, in which None stands for a missing number."""

ABSURD_PHASE = 1e8
"""No phase in radians is this large. Instruments write such numbers for a value that they lack."""


@dataclass(frozen=True, eq=False)
class Record:
    """Consecutive shots: `counts[r]` of them at `settings[r]`, for each run r. Make one from outside data with `of`."""

    settings: Settings
    counts: Ints | None
    """None in a sweep, where every shot has a setting of its own."""
    outcomes: Floats
    """(shots, modes). They may be the caller's own array, so nothing writes to them."""
    name: str = ""
    """What messages call the record, such as its file."""

    @classmethod
    def of(
        cls,
        samples: Numbers,
        setting: Setting | Numbers | None = None,
        *,
        phases: Numbers | None = None,
        field: str = "samples",
        name: str = "",
    ) -> "Record":
        """Check the shapes and types of arrays from a file, an upload or a device, and hold them without a copy.

        `samples` is shots × modes, or flat for one mode. They were taken at one `setting`, which may be given as an
        angle for each mode; or at `phases`, in the shape of the samples; or, if they are a vacuum or dark record, at
        neither. `field` is where the request holds the samples.
        """

        def refusal(message: str, part: str | None) -> InputError:
            at_fault = field if part is None else field.removesuffix("samples") + part
            return InputError(f"{name}: {message}" if name else message, at_fault)

        def table(given: Numbers, part: str | None = None) -> Floats:
            if isinstance(given, np.ndarray) and np.iscomplexobj(given):
                raise refusal("homodyne readings are real, and these are complex", part)
            try:
                numbers = np.asarray(given, np.float64)
            except (TypeError, ValueError):
                raise refusal("every row must hold one number for each mode", part) from None
            if numbers.ndim not in (1, 2) or not numbers.size:
                raise refusal(f"expected shots × modes, with at least one shot; got the shape {numbers.shape}", part)
            return numbers.reshape(len(numbers), -1)

        outcomes = table(samples)
        shots, modes = outcomes.shape
        if phases is not None:
            if (swept := table(phases, "phases")).shape != outcomes.shape:
                message = f"got {len(swept):,} × {swept.shape[1]:,} phases for {shots:,} × {modes:,} samples"
                raise refusal(f"{message}: give one for each", "phases")
            return cls(Settings(swept), None, outcomes, name)
        if not isinstance(setting, Setting):
            setting = Setting(np.zeros(modes) if setting is None else np.asarray(setting, np.float64).ravel())
        if (count := len(setting.angles)) != modes:
            message = f"got {count:,} angles for samples of {shots:,} shots × {modes:,} modes: give one for each mode"
            raise refusal(message + ". They may be transposed" * (count == shots), "angles")
        if not (sane := np.abs(setting.angles) < ABSURD_PHASE).all():
            raise refusal(f"{setting.angles[~sane][0]:g} is not an angle in radians", "angles")
        return cls(setting.as_table(), np.array([shots]), outcomes, name)

    @classmethod
    def join(cls, records: Sequence["Record"]) -> "Record":
        """One or more records, one after the other, as one. A sweep among them becomes runs of one shot."""
        if len(records) == 1:
            return records[0]
        settings, counts = Settings.join(r.settings for r in records), np.concatenate([r.runs for r in records])
        return cls(settings, counts, np.concatenate([record.outcomes for record in records]))

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def modes(self) -> int:
        return self.outcomes.shape[1]

    @property
    def swept(self) -> bool:
        return self.counts is None

    @property
    def runs(self) -> Ints:
        """The shots at each row of `settings`."""
        return np.ones(len(self), np.int64) if self.counts is None else self.counts

    @property
    def shot_settings(self) -> Settings:
        """The setting of every shot."""
        return self.settings if self.counts is None else self.settings.repeat(self.counts)

    @property
    def phases(self) -> Floats:
        """The angles of every shot, (shots, modes)."""
        if len(self.settings) == 1:
            return np.broadcast_to(self.settings.angles, self.outcomes.shape)
        return self.shot_settings.angles

    @cached_property
    def directions(self) -> tuple[Floats, Floats]:
        """cos θ and sin θ of every shot, each (modes, shots)."""
        return cos_sin(self.phases.T)

    @cached_property
    def columns(self) -> Floats:
        """The outcomes as (modes, shots), contiguous and read-only."""
        return read_only(self.outcomes.T)

    @cached_property
    def largest(self) -> float:
        """The largest |outcome|, or NaN if there is one."""
        return float(np.maximum(self.outcomes.max(initial=0.0), -self.outcomes.min(initial=0.0)))

    def on(self, modes: Ints) -> "Record":
        """The record of these modes alone, which are in rising order."""
        if len(modes) == self.modes:
            return self
        return replace(self, settings=self.settings.on(modes), outcomes=np.take(self.outcomes, modes, axis=1))

    def take(self, shots: Ints) -> "Record":
        """The record of these shots, which are in rising order."""
        if self.counts is None:
            return replace(self, settings=self.settings.take(shots), outcomes=self.outcomes[shots])
        return self._with(np.diff(np.searchsorted(shots, np.cumsum(self.counts)), prepend=0), self.outcomes[shots])

    def pieces(self, size: int) -> Iterator["Record"]:
        """The record cut into pieces of at most `size` shots, which share its memory."""
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            if len(self) <= size:
                yield self
            elif self.counts is None:
                yield Record(self.settings.take(rows), None, self.outcomes[rows])
            elif len(self.counts) == 1:
                yield Record(self.settings, np.array([min(size, len(self) - start)]), self.outcomes[rows])
            else:
                ends = np.clip(np.cumsum(self.counts), start, rows.stop)
                yield self._with(np.diff(ends, prepend=start), self.outcomes[rows])

    def _with(self, counts: Ints, outcomes: Floats) -> "Record":
        return Record(self.settings.take(counts > 0), counts[counts > 0], outcomes, self.name)


def joined(records: Iterable[Record], shots: int) -> Iterator[Record]:
    """The same shots in the same order, with small records joined until they hold this many."""
    held: list[Record] = []
    count = 0
    for record in records:
        if held and len(record) >= shots:
            yield Record.join(held)
            held, count = [], 0
        held.append(record)
        if (count := count + len(record)) >= shots:
            yield Record.join(held)
            held, count = [], 0
    if held:
        yield Record.join(held)


def in_chunks(records: Iterable[Record], shots: int) -> Iterator[Record]:
    """The same shots in the same order, in records of about this many, so that work stays in the processor's cache."""
    return joined((piece for record in records for piece in record.pieces(shots)), shots // 2)
