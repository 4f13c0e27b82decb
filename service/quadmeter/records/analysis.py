"""From records that were taken without a plan to their report.

records ─▶ clean ─▶ calibrate ─▶ weigh ─▶ tally ─▶ report ─▶ widen
                        └─▶ check ─────────────────────────────┘
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.estimation.detector import Detector, Marginals
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.tally import Excerpt
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.report import Report, report
from quadmeter.records.angles import as_meant, degree_notices, rounding_notices
from quadmeter.records.calibration import Calibration
from quadmeter.records.checks import check
from quadmeter.records.correlation import with_correlation
from quadmeter.records.fixed import FixedAngles
from quadmeter.records.record import Record, cleaned, excerpt, thinned
from quadmeter.records.swept import SweptPhases

_DECADES = 70  # tallies hold cubes of the values


def analyse(
    experiment: Experiment,
    records: Sequence[Record],
    vacuum: Floats | None = None,
    dark: Floats | None = None,
    origin: Floats | None = None,
) -> Report:
    """Every array holds the goal's modes only. Of the experiment, the goal, detector and confidence count.

    `origin`, (2, modes), is the mean of x and of p as these records show it. The observables then count from there.
    """
    goal, confidence = experiment.goal, experiment.confidence
    if not len(goal.modes):
        return report(experiment, [])
    readings, notices = cleaned(records)
    if not (readings := [record for record in readings if len(record)]):
        raise InputError("no row has both a finite outcome and a usable phase on every mode in use", "records")
    _check_size(readings, 4, "records")
    references = {}
    for name, given in (("vacuum", vacuum), ("dark", dark)):
        if given is not None:
            [kept], dropped = cleaned([Record(np.zeros(len(goal.modes)), given)], f"{name} ")
            _check_size([kept], 4, name)
            references[name], notices = kept.outcomes, notices + dropped
    readings, changes = as_meant(readings)
    calibration = Calibration.of(experiment.detector, references.get("vacuum"), references.get("dark"), goal.modes)
    records, detector = calibration.applied(readings)
    shots, degree = sum(map(len, records)), max(observable.degree for observable in goal.observables)
    _check_size(records, max(degree, 4), "records")

    checked = records
    if origin is not None:
        readings = calibration.moved(readings, origin)
        records, _ = calibration.applied(readings)

    design = (SweptPhases if any(record.swept for record in records) else FixedAngles)(goal, records)
    with ThreadPoolExecutor(1) as aside:
        alarms = aside.submit(
            check, checked, detector, goal.modes, calibration.doubt if references else None, references
        )
        some = excerpt(records)
        detector = _with_range(detector, some)
        measured, memories = design.measured(detector, some)

    found = report(replace(experiment, detector=detector, shots=shots), [measured])
    found = with_correlation(found, memories, [observable.name for observable in goal.observables], confidence)
    if references:
        found = calibration.widened(
            found, thinned(readings), lambda few, moved: design.values(few, replace(moved, cutoff=None)), confidence
        )
    sensitivity = degree * np.sqrt(shots) * max(1.0, measured.tally.largest / np.sqrt(detector.hbar / 2))
    notices += [*degree_notices(records), *rounding_notices(changes, sensitivity), *design.notices, *alarms.result()]
    return replace(found, usage=design.usage, notices=(*notices, *found.notices))


def _with_range(detector: Detector, some: Excerpt) -> Detector:
    """A cutoff in `sigmas` follows the Gaussian that fits the shots."""
    if detector.cutoff is None or detector.cutoff.sigmas is None:
        return detector
    marginals = Marginals.of(Fit(some, detector).state, detector.response)
    return replace(detector, cutoff=replace(detector.cutoff, marginals=marginals))


def _check_size(records: Sequence[Record], power: int, field: str) -> None:
    largest = max(record.largest for record in records)
    if largest and abs(power * np.log10(largest)) > _DECADES:
        message = f"outcomes of up to {largest:.3g} are beyond floating point once raised to the power {power}"
        raise InputError(f"{message}: rescale them, or remove the placeholders among them", field)
