"""The one way from real shots to their report, whether they come from files, uploads or a device.

    Recording ─▶ clean ─▶ calibrate ─▶ check ─▶ weigh and tally ─▶ budget ─▶ Report

Everything is worked out from the records, a chunk at a time, so memory does not grow with the shots of a stored one.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.estimation.budget import Contribution, Correlation
from quadmeter.estimation.comoments import with_joint_moments
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import PlannedRound, Round, round_weights
from quadmeter.estimation.sensitivity import Sensitivity
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.report import Report, report
from quadmeter.pipeline.schedule import detector_for, next_round
from quadmeter.planning.conditional import given_its_draw
from quadmeter.planning.jitter import without_unjittered
from quadmeter.records.angles import as_meant, degree_notices, rounding_notices
from quadmeter.records.calibration import Calibration
from quadmeter.records.calibration_errors import calibration_contributions, calibration_faults
from quadmeter.records.checks import check
from quadmeter.records.cleaning import CleanRecords, DroppedRows, check_size
from quadmeter.records.correlation import autocorrelations, block_length, correlation_notices
from quadmeter.records.digitiser import Rounding
from quadmeter.records.drift import Drift, drifts
from quadmeter.records.fixed import fixed_weights
from quadmeter.records.hum import Line, lines_in
from quadmeter.records.moment_blocks import UndeterminedError
from quadmeter.records.planned import PlannedWeights
from quadmeter.records.record import Record
from quadmeter.records.recording import Recording, Rereadable
from quadmeter.records.reference import Reference
from quadmeter.records.shifts import Estimates, digitiser_notices, drift_contribution, hum_notices
from quadmeter.records.stretches import stretches_of
from quadmeter.records.summary import Summary
from quadmeter.records.swept import SweptWeights
from quadmeter.records.weights import WeighedRound, Weights

_ASSIGNING = 2**32 - 1  # a random stream that no round has


class RecordedShots:
    """A recording on its way to a report. The steps follow one another down this class, and each is done once.

    With `planned_rounds`, the records were measured to those plans. Without, they are one round at any angles, and
    `origin` may give a mean of x and of p, (2, modes), that the observables count from.
    """

    def __init__(
        self,
        experiment: Experiment,
        recording: Recording,
        planned_rounds: Sequence[PlannedRound] | None = None,
        origin: Floats | None = None,
    ) -> None:
        self._goal = goal = experiment.goal
        self._recording, self._planned_rounds, self._origin = recording, planned_rounds, origin
        rounds, self._rounded = recording.rounds, dict[float, float]()
        if planned_rounds is None:
            exact, self._rounded = as_meant(list(rounds[0]))
            rounds = [exact]

        # Clean and calibrate.
        detector, light = experiment.detector, goal.light
        references = {name: CleanRecords(given) for name, given in recording.references.items()}
        found = {name: Reference.of(records, name) for name, records in references.items()}
        calibration = Calibration.measured(
            detector.on(light), goal.modes[light], found.get("vacuum"), found.get("dark")
        )
        self._records = [CleanRecords(records, partial(calibration.applied, light=light)) for records in rounds]
        self._experiment = replace(experiment, detector=calibration.detector(detector, light))
        self._calibration, self._shots = calibration, sum(records.shots for records in self._records)
        self._dropped = sum((records.dropped for records in self._records), DroppedRows()).notices()
        self._dropped += [notice for name, records in references.items() for notice in records.dropped.notices(name)]
        self._largest = max((records.largest for records in self._records), default=0.0)
        check_size(self._largest, goal.degree, "records" if planned_rounds is None else "samples")

        # Remove what the digitiser's step adds, as noise is removed.
        self._stated, added = detector.on(light), np.zeros(len(goal.modes))
        self._stretches = stretches_of(self._light_records, self._shots) if len(light) else []
        self._rounding = Rounding.of(self._stretches, self._shots, len(light))
        self._lines: list[Line] = []  # found beside the tally, for a report
        added[light] = self._rounding.common_variance
        if added.any():
            self._experiment = replace(self._experiment, detector=self._experiment.detector.with_noise(added))

        # Weigh.
        self._weights = self._planned_weights(planned_rounds) if planned_rounds is not None else self._found_weights()

    @property
    def rounds(self) -> list[Round]:
        """The tallied rounds, up to the first one that lacks the shots of a setting."""
        return [weighed.round for weighed in self._weighed]

    def report(self, notices: Iterable[Notice] = ()) -> Report:
        """The estimates from the `rounds`, of which there must be one. The `notices` join the warnings."""
        if not len(self._goal.modes):
            return report(self._experiment, [])  # constants need no shots
        with ThreadPoolExecutor(1) as aside:
            checking = aside.submit(self._checked)
            searching, rounds = aside.submit(lines_in, self._stretches), self.rounds
        self._lines = searching.result()
        found = [*self._dropped, *self._angle_notices(), *checking.result()]
        told = {notice.code for notice in found}
        found += [*(notice for notice in self._recording.notices if notice.code not in told), *notices]
        return report(self._charged, rounds, self, found, self._weights[0].usage)

    def next_round(self) -> PlannedRound | None:
        """As `schedule.next_round`, for a precision that the whole error budget is to meet."""
        return next_round(self._charged, self.rounds, self)

    def _checked(self) -> list[Notice]:
        """Check: what is amiss with the shots of the continuous modes, and with the calibration records."""
        if not len(light := self._goal.light):
            return []
        shares = self._calibrations(np.array([each.shots for each in self._records]) / self._shots)
        errors, references = calibration_faults(shares, len(light))
        detector, modes = self._experiment.detector.on(light), self._goal.modes[light]
        return check(self._summary, detector, modes, errors, references, self._drifts)

    @property
    def _light_records(self) -> Iterator[Record]:
        return (record.on(self._goal.light) for each in self._records for record in each)

    @cached_property
    def _summary(self) -> Summary:
        return Summary.of(self._light_records, self._shots, len(self._goal.light), swept=self._swept)

    @cached_property
    def _drifts(self) -> list[Drift]:
        if not len(self._goal.light):
            return []
        series, calibration = [list(each.series) for each in self._summary.statistics], self._only_calibration
        if calibration is not None and calibration.vacuum is not None:
            for mode, gain in enumerate(calibration.gain.tolist()):
                series[mode].append(calibration.vacuum.series(mode, gain))
        return list(drifts(series))

    @cached_property
    def _only_calibration(self) -> Calibration | None:
        """The one that serves all the shots, or None if a device measured several."""
        blocks = [block.calibration for block in islice(self._recording.block_calibrations, 2)]
        return None if len(blocks) > 1 else next(iter(blocks), self._calibration)

    def _planned_weights(self, planned_rounds: Sequence[PlannedRound]) -> Sequence[Weights]:
        """Weigh: by each round's plan, for the counts that it drew."""
        if planned_rounds and (planned := len(planned_rounds[0].plan.terms.constants)) < len(self._goal.observables):
            self._without_unjittered(range(planned, len(self._goal.observables)))  # a plan of format 0001 has none
        weights, readouts = [], len(self._experiment.detector.readouts)
        for planned_round, records in zip(planned_rounds, self._records, strict=True):
            plan = with_joint_moments(given_its_draw(planned_round.plan), self._goal, readouts)
            seeds = self._experiment.seeds(_ASSIGNING, planned_round.index)
            weights.append(PlannedWeights(replace(planned_round, plan=plan), records, seeds))
        return weights

    def _found_weights(self) -> Sequence[Weights]:
        """Weigh: by what the angles determine. The shift from jitter is given up if they do not determine that."""
        if not (records := list(map(self._from_origin, self._records[0]))):
            raise InputError("no row has both a finite outcome and a usable phase on every mode in use", "records")
        while True:
            try:
                if self._swept:
                    return [SweptWeights(self._goal, records, self._experiment.detector)]
                return fixed_weights(self._goal, records, self._experiment.detector)
            except UndeterminedError as error:
                asked = len(self._goal.unjittered or self._goal.observables)
                if not (for_jitter := [owner for owner in error.owners if owner >= asked]):
                    raise
                self._without_unjittered(for_jitter)

    def _without_unjittered(self, dropped: Collection[int]) -> None:
        self._goal = without_unjittered(self._goal, dropped)
        self._experiment = replace(self._experiment, goal=self._goal)

    @cached_property
    def _weighed(self) -> list[WeighedRound]:
        """Tally. A cutoff in standard deviations follows the state that fits the shots, so it takes a pass first."""
        detector = self._experiment.detector
        if detector.cutoff is not None and detector.cutoff.sigmas is not None:
            if not (uncut := [weighed.round for weighed in self._weigh(replace(detector, cutoff=None))]):
                return []
            detector = detector_for(self._experiment, Evidence(self._goal, uncut).fit.state)
        return list(self._weigh(detector))

    def _weigh(self, detector: Detector) -> Iterator[WeighedRound]:
        for weights in self._weights:
            if (weighed := weights.weigh(detector, block_length(self._shots))) is None:
                return
            yield weighed

    def correlation(self, evidence: Evidence) -> Correlation:
        """Budget: how the values of consecutive shots are correlated, as `RecordErrors` asks."""
        residuals = [weighed.residuals for weighed in self._weighed]
        found = autocorrelations(residuals, evidence.rounds, evidence.tangent.slopes if evidence.tangent else None)
        times, freedom = np.array([(each.time, each.freedom) for each in found]).T
        return Correlation(times, freedom, correlation_notices(found, evidence.goal.names))

    def calibration(self, slopes: Sensitivity) -> dict[str, Contribution]:
        """Budget: the variances that the calibration records and drift bring, as `RecordErrors` asks.

        A device that calibrates each block follows a drift of its own gain, so what drifts then is the light.
        """
        found = calibration_contributions(self._calibrations(round_weights(self.rounds)), slopes)
        if self._drifts and (only := self._only_calibration) is not None:
            series, vacuum = [each.series for each in self._summary.statistics], only.vacuum
            found["drift"] = drift_contribution(self._drifts, series, 0 if vacuum is None else vacuum.shots, slopes)
        return found

    def notices(self, evidence: Evidence) -> Iterator[Notice]:
        """Budget: the warnings about the digitiser's step and about hum, as `RecordErrors` asks."""
        if not len(light := self._goal.light):
            return
        slopes = evidence.sensitivity(evidence.rounds[0].detector)
        estimates = Estimates(self._goal.names, evidence.budget.std_errors, slopes)
        calibrations = Rereadable(partial(self._calibrations, round_weights(self.rounds)))
        yield from digitiser_notices(self._rounding, self._stated, calibrations, estimates, self._goal.modes[light])
        yield from hum_notices(self._lines, self._stretches, calibrations, estimates)

    @cached_property
    def gain_per_noise(self) -> Floats:
        """How the gain follows the stated σ, as `RecordErrors` asks. All of a device's blocks are alike in that."""
        block = next(iter(self._recording.block_calibrations), None)
        calibration = self._calibration if block is None else block.calibration
        return calibration.gain_per_noise(self._experiment.detector.on(self._goal.light))

    def _calibrations(self, weights: Floats) -> Iterator[tuple[Calibration, float]]:
        """Each calibration with its share of an estimate in which the first rounds have these weights."""
        yield self._calibration, 1.0
        for block in self._recording.block_calibrations:
            if block.round < len(weights):
                yield block.calibration, weights[block.round] * block.share

    @cached_property
    def _swept(self) -> bool:
        return self._planned_rounds is None and any(record.swept for record in self._records[0])

    def _from_origin(self, record: Record) -> Record:
        """The outcomes, had the state been displaced by −origin. An error in the gain then scales only the rest."""
        if self._origin is None:
            return record
        x, p = self._origin * self._experiment.detector.response.gain
        angles = record.settings.angles  # of one run, or of every shot
        return replace(record, outcomes=record.outcomes - (x * np.cos(angles) + p * np.sin(angles)))

    def _angle_notices(self) -> list[Notice]:
        """A plan's angles are our own. Others were typed by someone."""
        if self._planned_rounds is not None:
            return []
        brightness = max(
            1.0, max(each.tally.largest for each in self.rounds) / np.sqrt(self._experiment.detector.hbar / 2)
        )
        rounding = rounding_notices(self._rounded, self._goal.degree * np.sqrt(self._shots) * brightness)
        return [*degree_notices(self._records[0]), *rounding, *self._weights[0].notices]

    @cached_property
    def _charged(self) -> Experiment:
        """A round is charged the shots that it planned, so that one who takes more or fewer changes no later one."""
        surplus = sum(measured.tally.shots - measured.plan.shots for measured in self.rounds)
        return replace(self._experiment, shots=self._experiment.shots + surplus)
