"""Real shots that were measured to a plan, whether a lab uploaded them or a device gave them.

    kept shots ─▶ clean ─▶ deal ─▶ tally ─▶ report ─▶ widen
                             └─▶ stretches ─▶ check ────┘

Everything is worked out from the kept shots, a chunk at a time, so memory does not grow with them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import PlannedRound, Round
from quadmeter.estimation.tally import excerpt_quota, tally_shots
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.report import Report, report
from quadmeter.pipeline.schedule import detector_for, next_round
from quadmeter.planning.plan import Runs
from quadmeter.records.correlation import Memory, with_correlation
from quadmeter.records.dealing import Dealer
from quadmeter.records.record import Record, cleaned
from quadmeter.records.stretches import Stretches

Source = Callable[[int], Iterable[Record]]
"""The records of a round, each at one setting, in the order of time. It gives the same when asked again."""

_DEALING = 2**32 - 1  # a random stream that no round has


class Measured:
    """`shots` is about how many the source holds. `rounds` ends before the first one that lacks a setting."""

    def __init__(
        self, experiment: Experiment, planned_rounds: Sequence[PlannedRound], source: Source, shots: int
    ) -> None:
        self._experiment, self._source, self._dropped = experiment, source, 0
        self._stretches = Stretches(
            experiment, shots, sum(int(np.count_nonzero(s.plan.counts)) for s in planned_rounds)
        )
        detector = experiment.detector
        from_data = detector.cutoff is not None and detector.cutoff.sigmas is not None

        self.rounds: list[Round] = []
        for planned_round in planned_rounds:
            measured = self._tallied(
                planned_round, replace(detector, cutoff=None) if from_data else detector, first=True
            )
            if not measured.tally.counts[planned_round.plan.counts > 0].all():
                break
            self.rounds.append(measured)
        if from_data and self.rounds:
            detector = detector_for(experiment, Evidence(experiment.goal, self.rounds).fit.state)
            self.rounds = [self._tallied(measured, detector, first=False) for measured in self.rounds]

    def report(self) -> Report:
        experiment = self._budgeted
        names = [observable.name for observable in experiment.goal.observables]
        plain = report(experiment, self.rounds)
        found = with_correlation(plain, self._memories, names, experiment.confidence)
        notices = [*self._stretches.notices(), *found.notices]
        if self._dropped:
            message = (
                f"{self._dropped:,} rows were left out for an outcome that is NaN, infinite or an overload. "
                "Find out why: if rows fail because their outcome is large, the value is biased."
            )
            notices.insert(0, Notice("dropped_rows", message))
        worst, precision = found.std_errors.max(), experiment.precision
        if precision is not None and worst > precision and all(n.code != "precision_not_met" for n in notices):
            message = f"The standard error is {worst:.3g} so far, above the {precision:g} asked for."
            notices.append(Notice("precision_not_met", message))
        return replace(found, notices=tuple(notices))

    def next_round(self) -> PlannedRound | None:
        """As `schedule.next_stage`, aiming at the error bar as correlation widens it."""
        experiment = self._budgeted
        if self.rounds and experiment.precision is not None:
            errors = Evidence(experiment.goal, self.rounds).std_errors
            if widest := (errors * np.sqrt([memory.factor for memory in self._memories])).max():
                experiment = replace(experiment, precision=float(experiment.precision * (errors.max() / widest)))
        return next_round(experiment, self.rounds)

    @cached_property
    def _budgeted(self) -> Experiment:
        """A round is charged the shots that it planned, so that one who takes more or fewer changes no later one."""
        surplus = sum(measured.tally.shots - measured.plan.shots for measured in self.rounds)
        return replace(self._experiment, shots=self._experiment.shots + surplus)

    @cached_property
    def _memories(self) -> list[Memory]:
        return self._stretches.memories(self.rounds)

    def _tallied(self, planned_round: PlannedRound, detector: Detector, first: bool) -> Round:
        def records() -> Iterator[Record]:
            for record in self._source(planned_round.index):
                [kept], _ = cleaned([record])
                self._dropped += first * (len(record) - len(kept))
                yield kept

        def chunks() -> Iterator[tuple[Runs, Floats]]:
            for runs, outcomes, positions in Dealer(plan).deal(
                records(), self._experiment.rng(_DEALING, planned_round.index)
            ):
                if first:
                    self._stretches.add(planned_round.index, runs, outcomes, positions)
                yield runs, outcomes

        plan = planned_round.plan
        tally = tally_shots(plan, detector, chunks(), excerpt_quota(plan.counts, plan.terms.mode_count))
        return Round(planned_round.index, plan, detector, planned_round.weight, planned_round.free, tally)
