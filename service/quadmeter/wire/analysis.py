"""From recorded shots, on the wire or already in arrays, to a result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.files.decimals import short_decimals
from quadmeter.limits import Limits
from quadmeter.planning.strategies import Goal
from quadmeter.records.analysis import analyse
from quadmeter.records.patterns import patterns_of
from quadmeter.records.record import ABSURD_PHASE, Record
from quadmeter.wire.requests import set_up
from quadmeter.wire.results import wire_result
from quadmeter_client import models
from quadmeter_client.models._analysis import Analysis, AnalysisOptions

Values = NDArray[Any] | Sequence[Any]

BACKEND = "recorded"
_MAX_RECORDED_MODES = 200_000  # records × modes


@dataclass(frozen=True, eq=False)
class Recorded:
    """A record as arrays, in the shapes that the wire has. Give either `angles` or `phases`."""

    samples: Values
    angles: Values | None = None
    phases: Values | None = None
    name: str = ""
    """What messages call it, such as its file."""


def analyze(
    request: AnalysisOptions,
    limits: Limits,
    records: Sequence[Recorded] = (),
    *,
    vacuum: Values | None = None,
    dark: Values | None = None,
    notices: Iterable[Notice] = (),
    origin: Floats | None = None,
) -> models.Result:
    """Arrays are read in place and never written to. They add to the data in the request, if it holds any.

    `notices`, such as those from reading the files, lead the result's warnings. The observables count x and p from
    `origin`, (2, modes), which is for the mean that the same records gave.
    """
    if isinstance(request, Analysis):
        records = [*(Recorded(r.samples, r.angles, r.phases) for r in request.records), *records]
        vacuum = request.vacuum if vacuum is None else vacuum
        dark = request.dark if dark is None else dark
    if not records:
        raise InputError("give at least one record", "records")
    fields = {name: getattr(request, name) for name in AnalysisOptions.model_fields}
    setup = set_up(models.Request(**fields, seed=0), limits, limits.blocking_shots, measuring=False)
    goal = setup.experiment.goal

    taken = [_record(given, f"records[{index}]") for index, given in enumerate(records)]
    width = taken[0].outcomes.shape[1]
    for index, (given, record) in enumerate(zip(records, taken, strict=True)):
        _require_width(record.outcomes, width, f"records[{index}].samples", given.name)
    _require_modes(request, goal, width, limits)
    references = {
        name: _require_width(_table(given, name), width, name)
        for name, given in (("vacuum", vacuum), ("dark", dark))
        if given is not None
    }
    _require_affordable(goal, taken, max(map(len, references.values()), default=0), limits)

    used = [Record(_columns(record.angles, goal.modes), _columns(record.outcomes, goal.modes)) for record in taken]
    arrays = references if origin is None else references | {"origin": origin}
    report = analyse(setup.experiment, used, **{name: _columns(array, goal.modes) for name, array in arrays.items()})
    setup = replace(setup, mode_count=width, backend=BACKEND, notices=(*notices, *setup.notices))
    strategy = "swept" if any(record.swept for record in taken) else "fixed"
    return wire_result(setup, report).model_copy(update={"strategy": strategy})


def warm_up() -> None:
    """Compile the kernels of an analysis, so that no request waits for them."""
    short_decimals(b"1.5\n", 1, 1, ",", ".")
    rng = np.random.default_rng(0)
    for modes, text in ((1, "n0"), (2, "n0 + x0 x1")):
        first, second, vacuum = rng.normal(size=(3, 20_000, modes))
        fixed = [Recorded(first, np.zeros(modes)), Recorded(second, np.full(modes, np.pi / 2))]
        for records in (fixed, [Recorded(first, phases=rng.uniform(0, np.pi, first.shape))]):
            for reference in (None, vacuum):
                analyze(AnalysisOptions(observables=text), Limits(), records, vacuum=reference)


def mode_count(record: Recorded) -> int:
    return _table(record.samples, "records[0].samples", record.name).shape[1]


def _table(given: Values, field: str, name: str = "") -> Floats:
    """Shots × modes. None stands for NaN."""
    if isinstance(given, np.ndarray) and np.iscomplexobj(given):
        raise _refusal("homodyne readings are real, and these are complex", field, name)
    try:
        table = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise _refusal("every row must hold one number for each mode", field, name) from None
    if table.ndim not in (1, 2) or not table.size:
        raise _refusal(f"expected shots × modes, with at least one shot; got the shape {table.shape}", field, name)
    return table.reshape(len(table), -1)


def _record(given: Recorded, field: str) -> Record:
    name, samples = given.name, _table(given.samples, f"{field}.samples", given.name)
    if (given.angles is None) == (given.phases is None):
        raise _refusal("give either one angle for each mode, or a phase for every shot", field, name)
    shots, modes = samples.shape
    if given.phases is not None:
        phases = _table(given.phases, f"{field}.phases", name)
        if phases.shape != samples.shape:
            message = f"got {len(phases):,} × {phases.shape[1]:,} phases for {shots:,} × {modes:,} samples"
            raise _refusal(f"{message}: give one for each", f"{field}.phases", name)
        return Record(phases, samples)
    angles = np.asarray(given.angles, np.float64).ravel()
    if len(angles) != modes:
        hint = ". They may be transposed" if len(angles) == shots else ""
        message = f"got {len(angles):,} angles for samples of {shots:,} shots × {modes:,} modes: give one for each mode"
        raise _refusal(message + hint, f"{field}.angles", name)
    if not (sane := np.abs(angles) < ABSURD_PHASE).all():
        raise _refusal(f"{angles[~sane][0]:g} is not an angle in radians", f"{field}.angles", name)
    return Record(angles, samples)


def _require_width(table: Floats, width: int, field: str, name: str = "") -> Floats:
    if table.shape[1] != width:
        raise _refusal(f"got {table.shape[1]:,} modes, where the first record has {width:,}", field, name)
    return table


def _require_modes(request: AnalysisOptions, goal: Goal, width: int, limits: Limits) -> None:
    if width > limits.modes:
        message = f"the samples have {width:,} modes and the limit is {limits.modes:,}: a row is a shot, not a mode"
        raise LimitError(message, "records")
    if (highest := goal.modes.max(initial=-1)) >= width:
        raise InputError(
            f"an observable uses mode {highest}, but the samples have {width} modes, from 0", "observables"
        )
    noise, bound = request.noise or models.Noise(), request.cutoff.bound if request.cutoff else None
    for field, values in {
        "noise.sigma": noise.sigma,
        "noise.efficiency": noise.efficiency,
        "cutoff.bound": bound,
    }.items():
        if isinstance(values, list) and len(values) != width:
            raise InputError(f"got {len(values)} values for {width} modes: give one each, or one for all", field)


def _require_affordable(goal: Goal, records: Sequence[Record], reference_shots: int, limits: Limits) -> None:
    shots, modes = sum(map(len, records)), len(goal.modes)
    if (most := max(shots, reference_shots)) > limits.blocking_shots:
        raise LimitError(f"{most:,} shots are past the limit of {limits.blocking_shots:,}", "records")
    if len(records) * modes > _MAX_RECORDED_MODES:
        message = f"{len(records):,} records are past the limit of {_MAX_RECORDED_MODES // modes:,} for these modes"
        raise LimitError(f"{message}: join them into one with `phases`", "records")
    per_shot = sum(len(o.terms) * o.locality for o in goal.observables)
    if any(record.swept for record in records):
        per_shot += sum(part.size**2 for part in patterns_of(goal))
    # A calibration reads an excerpt again for each of its three numbers on each mode.
    passes = shots + (3 * modes * min(shots, 2**15) if reference_shots else 0)
    if per_shot * passes > limits.blocking_work:
        raise LimitError(f"{shots:,} shots of this many modes and terms are past the limit on work", "records")


def _columns(values: Floats, modes: Ints) -> Floats:
    return values if values.shape[-1] == len(modes) else np.take(values, modes, axis=-1)


def _refusal(message: str, field: str, name: str) -> InputError:
    return InputError(f"{name}: {message}" if name else message, field)
