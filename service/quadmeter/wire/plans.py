"""A plan that a lab measures: its rounds, the shots that it takes, and its result."""

import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.estimation.outcomes import check_outcomes
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.usage import Usage
from quadmeter.files import Shots
from quadmeter.limits import Limits
from quadmeter.pipeline.forecast import forecast
from quadmeter.pipeline.schedule import next_round
from quadmeter.records.assignment import ShotAssignment
from quadmeter.records.cleaning import CleanRecords, check_size
from quadmeter.records.record import Record
from quadmeter.settings import Setting, Settings
from quadmeter.wire.requests import Setup, set_up
from quadmeter.wire.results import wire_plan, wire_settings
from quadmeter.wire.rounds import listable
from quadmeter_client import models
from quadmeter_client.models._plan import PlanSetting, ReferenceName

_NAMED = 10
_PHASE_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Listing:
    """A round, with its distinct settings in the order in which the lab was given them."""

    planned_round: PlannedRound
    settings: Settings


@dataclass(frozen=True, eq=False)
class AcceptedUpload:
    """An upload that may be stored."""

    outcomes: Floats
    """Every row, on the modes in use."""
    shots: int
    """The rows that are usable."""
    notices: list[Notice]


def plan_setup(request: models.Request, limits: Limits) -> Setup:
    """Check a request for a plan, which needs no state and may have as many shots as a job."""
    return set_up(request, limits, limits.job_shots, measuring=False)


def first_round(setup: Setup, adaptive: bool) -> tuple[models.Plan, Listing]:
    """Plan all the shots that the prior calls for or, if `adaptive`, only those to take before any is looked at."""
    experiment = setup.experiment
    adaptive = (adaptive or setup.request.prior == "pilot") and experiment.goal.has_outcomes
    if adaptive and (planned_round := next_round(experiment, [])) is not None:
        predicted = replace(
            forecast(replace(experiment, shots=planned_round.plan.shots, precision=None)), planned_round=planned_round
        )
    else:
        predicted = forecast(experiment)
    listing, _ = _listed(setup, predicted.planned_round)
    plan = wire_plan(setup, predicted, uuid.uuid4().hex)
    last = _is_last(setup, predicted.planned_round, plan.shots)
    return plan.model_copy(update={"modes": experiment.goal.modes.tolist(), "final": last}), listing


def with_round(setup: Setup, plan: models.Plan, planned_round: PlannedRound) -> tuple[models.Plan, Listing]:
    """The plan with one more round. The new settings follow the earlier ones, which keep their indices."""
    listing, usage = _listed(setup, planned_round)
    added = [
        PlanSetting(**dict(s), round=planned_round.index) for s in wire_settings(setup, usage.settings, usage.shots)
    ]
    settings, shots = [*plan.settings, *added], plan.shots + planned_round.plan.shots
    changes = {"settings": settings, "setting_count": len(settings), "shots": shots, "rounds": planned_round.index + 1}
    return plan.model_copy(update=changes | {"final": _is_last(setup, planned_round, shots)}), listing


def accepted(setup: Setup, setting: Setting, shots: Shots) -> AcceptedUpload:
    """Check an upload for one of the plan's settings."""
    goal, record, columns = setup.experiment.goal, *_with_columns(setup, shots)
    if goal.dims:
        dims = np.zeros(record.modes, np.int64)
        dims[columns] = goal.dims
        check_outcomes(np.where(np.isnan(record.outcomes), 0.0, record.outcomes), dims.tolist())
    if shots.phases is not None:
        _check_phases(setup, setting, shots.phases[:, columns])
    return _counted(record.on(columns), goal.degree, shots)


def accepted_reference(setup: Setup, name: ReferenceName, shots: Shots) -> AcceptedUpload:
    """Check an upload of vacuum or dark readings. It has the columns of any other, of which a qudit's are not read."""
    experiment = setup.experiment
    if not len(light := experiment.goal.light):
        raise InputError(f"a {name} record calibrates homodyne detectors, and the plan measures only qudits", name)
    if name == "dark" and (experiment.detector.sigma.any() or experiment.detector.sigma_error):
        raise InputError("the plan has noise.sigma, which a dark record would give: make a plan without it", name)
    record, columns = _with_columns(setup, shots)
    return _counted(record.on(columns[light]), 0, shots)


def lacking(plan: models.Plan, listing: Listing) -> str:
    """Names the settings of this round that have too few shots to estimate from. Empty if there is none."""
    assignment = ShotAssignment(listing.planned_round.plan)
    listed = [
        (index, setting) for index, setting in enumerate(plan.settings) if setting.round == listing.planned_round.index
    ]
    short = [
        (index, setting, least)
        for (index, setting), planned in zip(listed, listing.settings, strict=True)
        if setting.received < (least := assignment.fewest_shots(planned))
    ]
    texts = [
        f"setting {index} (angles {_shown([basis or f'{angle:.6g}' for basis, angle in _entries(setting)])}) has "
        + (f"{setting.received:,} of the {least:,} shots that it needs at least" if setting.received else "no shots")
        for index, setting, least in short[:_NAMED]
    ]
    return "; ".join(texts) + (f"; and {len(short) - _NAMED:,} more lack shots" if len(short) > _NAMED else "")


def _with_columns(setup: Setup, shots: Shots) -> tuple[Record, Ints]:
    """An upload's rows, and which of their columns hold the modes in use."""
    modes, record = setup.experiment.goal.modes, Record.of(_as_table(setup, shots.samples))
    if record.modes == setup.mode_count:
        return record, modes
    numbers = [int(found[1]) for name in shots.columns if (found := re.fullmatch(r"[qQxX]_?([0-9]{1,6})", name))]
    if numbers and numbers != modes.tolist():
        message = f"the file's columns are named for modes {numbers[:_NAMED]}, but the plan measures {_in_use(setup)}"
        raise InputError(f"{message}: rename them, or give `columns`", "columns")
    return record, np.arange(len(modes))


def _counted(record: Record, degree: int, shots: Shots) -> AcceptedUpload:
    clean = CleanRecords([record])
    check_size(max(clean.largest, 1.0), degree, "samples")  # one small piece says nothing of the size of the rest
    return AcceptedUpload(record.outcomes, clean.shots, [*shots.notices, *clean.dropped.notices()])


def _entries(setting: PlanSetting) -> list[tuple[str | None, float]]:
    return list(zip(setting.bases or [None] * len(setting.angles), setting.angles, strict=True))


def _listed(setup: Setup, planned_round: PlannedRound) -> tuple[Listing, Usage]:
    if not listable(setup, planned_round):
        raise LimitError(
            f"{planned_round.plan.shots:,} shots draw too many settings to list: plan fewer at a time", "shots"
        )
    usage = Usage.planned(planned_round.plan)
    return Listing(planned_round, usage.settings), usage


def _is_last(setup: Setup, planned_round: PlannedRound, planned: int) -> bool:
    return planned >= setup.experiment.shots or (setup.experiment.precision is None and not planned_round.free)


def _as_table(setup: Setup, samples: Floats) -> Floats:
    """Shots × modes. A flat list, which is how MATLAB writes one row or one column, must fit only one of the two."""
    every, used = setup.mode_count, len(setup.experiment.goal.modes)
    if not samples.size:
        raise InputError("there are no shots", "samples")
    if samples.ndim == 1:
        if used == 1 and len(samples) == every > 1:
            message = f"{every} numbers could be one shot of every mode, or {every} shots of {_in_use(setup)}"
            raise InputError(f"{message}: send a list of rows", "samples")
        if used > 1 and len(samples) not in (every, used):
            message = f"a flat list is one mode or one shot, but this has {len(samples):,} numbers for {used} modes"
            raise InputError(f"{message}: send a list with a row for each shot", "samples")
        return samples[:, None] if used == 1 else samples[None, :]
    if samples.shape[1] not in (every, used):
        message = f"a shot has {samples.shape[1]:,} columns, but the plan has {every:,} modes"
        message += f", of which it measures {_in_use(setup)}" * (used < every)
        raise InputError(message + ". A row is a shot: transpose it" * (len(samples) in (every, used)), "samples")
    return samples


def _check_phases(setup: Setup, setting: Setting, phases: Floats) -> None:
    """A file that says at which phases it was taken must not go to another setting."""
    goal = setup.experiment.goal
    with np.errstate(invalid="ignore"):
        misses = np.abs((phases - setting.angles + np.pi) % (2 * np.pi) - np.pi) * np.equal(goal.dims or 0, 0)
    if (wrong := misses > _PHASE_TOLERANCE).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"row {row} has the phase {phases[row, column]:.4g} on mode {goal.modes[column]}, where this setting has "
            f"{setting.angles[column]:.4g}: check the setting's index, or use /v1/analyze for other phases",
            "samples",
        )


def _in_use(setup: Setup) -> str:
    modes = setup.experiment.goal.modes
    return f"mode{'s' * (len(modes) > 1)} {_shown(list(map(str, modes)))}"


def _shown(items: Sequence[str]) -> str:
    return ", ".join(items[:_NAMED]) + ", …" * (len(items) > _NAMED)
