"""From recorded shots, on the wire or already in arrays, to a `Recording`; and from its report to a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.observable import Source
from quadmeter.operators.outputs import Function
from quadmeter.pipeline.report import Report
from quadmeter.planning.goal import Goal
from quadmeter.records.moment_blocks import moment_blocks
from quadmeter.records.record import Numbers, Record
from quadmeter.records.recording import Recording
from quadmeter.wire.requests import Setup, per_mode_values, set_up
from quadmeter.wire.results import wire_result
from quadmeter_client import models
from quadmeter_client.models._analysis import Analysis, AnalysisOptions

BACKEND = "recorded"
_MAX_RECORDED_MODES = 200_000  # records × modes


@dataclass(frozen=True, eq=False)
class RecordArrays:
    """A record as arrays, in the shapes that the wire has. Give either `angles` or `phases`."""

    samples: Numbers
    angles: Numbers | None = None
    phases: Numbers | None = None
    name: str = ""
    """What messages call it, such as its file."""


def set_up_analysis(
    request: AnalysisOptions,
    limits: Limits,
    records: Sequence[RecordArrays],
    vacuum: Numbers | None,
    dark: Numbers | None,
    observables: Mapping[str, Source | Function] | None = None,
) -> tuple[Setup, Recording]:
    """Check an analysis against its data and the limits. The recording holds only the modes in use."""
    if isinstance(request, Analysis):
        records = [*(RecordArrays(r.samples, r.angles, r.phases) for r in request.records), *records]
        vacuum = request.vacuum if vacuum is None else vacuum
        dark = request.dark if dark is None else dark
    if not records:
        raise InputError("give at least one record", "records")
    fields = {name: getattr(request, name) for name in AnalysisOptions.model_fields}
    setup = set_up(
        models.Request(**fields, seed=0), limits, limits.blocking_shots, measuring=False, observables=observables
    )
    goal = setup.experiment.goal

    taken = [_record(given, index, len(records)) for index, given in enumerate(records)]
    width = taken[0].modes
    for index, (given, record) in enumerate(zip(records, taken, strict=True)):
        _require_width(record, width, f"records[{index}].samples", given.name)
    _require_modes(setup.request, goal, width, limits)
    references = {
        name: _require_width(Record.of(given, field=name), width, name)
        for name, given in (("vacuum", vacuum), ("dark", dark))
        if given is not None
    }
    _require_affordable(goal, taken, max(map(len, references.values()), default=0), limits)
    used = {name: [record.on(goal.modes)] for name, record in references.items()}
    return replace(setup, mode_count=width, backend=BACKEND), Recording([[r.on(goal.modes) for r in taken]], used)


def analysis_result(setup: Setup, recording: Recording, report: Report) -> models.Result:
    """The report of an analysis as a `Result`, whose `strategy` says whether the phases were fixed or swept."""
    strategy = "swept" if any(record.swept for record in recording.rounds[0]) else "fixed"
    return wire_result(setup, report).model_copy(update={"strategy": strategy})


def mode_count(record: RecordArrays) -> int:
    """How many modes its samples have."""
    return Record.of(record.samples, field="records[0].samples", name=record.name).modes


def _record(given: RecordArrays, index: int, count: int) -> Record:
    if (given.angles is None) == (given.phases is None):
        raise _refusal(
            "give either one angle for each mode, or a phase for every shot", f"records[{index}]", given.name
        )
    record = Record.of(
        given.samples, given.angles, phases=given.phases, field=f"records[{index}].samples", name=given.name
    )
    return replace(record, name=given.name or f"record {index}") if count > 1 else record


def _require_width(record: Record, width: int, field: str, name: str = "") -> Record:
    if record.modes != width:
        raise _refusal(f"got {record.modes:,} modes, where the first record has {width:,}", field, name)
    return record


def _require_modes(request: models.Request, goal: Goal, width: int, limits: Limits) -> None:
    if width > limits.modes:
        message = f"the samples have {width:,} modes and the limit is {limits.modes:,}: a row is a shot, not a mode"
        raise LimitError(message, "records")
    if (highest := goal.modes.max(initial=-1)) >= width:
        raise InputError(
            f"an observable uses mode {highest}, but the samples have {width} modes, from 0", "observables"
        )
    for field, values in per_mode_values(request).items():
        if len(values) != width:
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
        per_shot += sum(part.size**2 for part in moment_blocks(goal))
    # A calibration reads an excerpt again for each of its three numbers on each mode.
    passes = shots + (3 * modes * min(shots, 2**15) if reference_shots else 0)
    if per_shot * passes > limits.blocking_work:
        raise LimitError(f"{shots:,} shots of this many modes and terms are past the limit on work", "records")


def _refusal(message: str, field: str, name: str) -> InputError:
    return InputError(f"{name}: {message}" if name else message, field)
