"""Histograms of uploaded records, in the units of x."""

from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.estimation.fit import Fit
from quadmeter.limits import Limits
from quadmeter.pipeline.schedule import detector_for
from quadmeter.records.calibration import Calibration
from quadmeter.records.record import Record, cleaned, excerpt
from quadmeter.service.console.histograms import Histograms, histograms
from quadmeter.wire.analysis import Values
from quadmeter.wire.files import Data
from quadmeter.wire.requests import set_up
from quadmeter_client import models
from quadmeter_client.models._analysis import AnalysisOptions


def record_histograms(request: AnalysisOptions, limits: Limits, data: Data, page: int) -> Histograms:
    """For data that an analysis has accepted, which has far more to say about any that it does not."""
    fields = {name: getattr(request, name) for name in AnalysisOptions.model_fields}
    experiment = set_up(models.Request(**fields), limits, limits.blocking_shots, measuring=False).experiment
    if not len(modes := experiment.goal.modes):
        return Histograms(shots=0, pages=0, histograms=[])

    def usable(angles: Values | None, outcomes: Values) -> Record:
        settings, shots = np.asarray(angles, np.float64), np.asarray(outcomes, np.float64)
        if min(settings.shape[-1], shots.shape[-1]) <= modes.max():
            raise InputError("a file lacks a mode that the observables use", "file")
        return cleaned([Record(settings[..., modes], shots[:, modes])])[0][0]

    def reference(readings: Values | None) -> Floats | None:
        return None if readings is None else usable(np.zeros(modes.max() + 1), readings).outcomes

    every = (usable(given.angles if given.phases is None else given.phases, given.samples) for given in data.records)
    if not (readings := [record for record in every if len(record)]):
        raise InputError("no row is usable", "file")
    calibration = Calibration.of(experiment.detector, reference(data.vacuum), reference(data.dark), modes)
    records, detector = calibration.applied(readings)
    some = excerpt(records)
    if detector.cutoff is not None and detector.cutoff.sigmas is not None:
        detector = detector_for(replace(experiment, detector=detector), Fit(some, detector).state)
    return histograms(some, modes, (), detector.cutoff, page)
