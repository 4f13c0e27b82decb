"""A report on a device's shots: with the device's warnings, and the error of its vacuum references."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.special import ndtri

from quadmeter.arrays import Floats
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.errors import Notice
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import Round
from quadmeter.operators.rotation import weyl_terms
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.report import Report, report
from quadmeter.states.gaussian import GaussianState


def device_report(
    experiment: Experiment, rounds: Sequence[Round], diagnostics: Diagnostics, found: Report | None = None
) -> Report:
    """As `report`, or as what was `found` already, given the diagnostics of the same shots."""
    found, notices = found or report(experiment, rounds), list(diagnostics.notices())
    if diagnostics.reference_sum:
        extra = _calibration_errors(experiment, rounds, diagnostics.vacuum_shots)
        errors, reach = np.hypot(found.std_errors, extra), ndtri((1 + experiment.confidence) / 2) * extra
        if experiment.precision is not None and found.std_errors.max() <= experiment.precision < errors.max():
            message = (
                f"The vacuum reference raises the standard error to {errors.max():.3g}, above the "
                f"{experiment.precision:g} asked for. Ask for a smaller one, or raise the device's `vacuum_ratio`."
            )
            notices.append(Notice("precision_not_met", message))
        found = replace(
            found,
            std_errors=errors,
            low=found.values - np.hypot(found.values - found.low, reach),
            high=found.values + np.hypot(found.high - found.values, reach),
            variance_bounds=found.variance_bounds + extra**2,
        )
    told = {notice.code for notice in found.notices}
    return replace(found, notices=(*found.notices, *(notice for notice in notices if notice.code not in told)))


def _calibration_errors(experiment: Experiment, rounds: Sequence[Round], vacuum_shots: float) -> Floats:
    """How far the values move, on the fitted Gaussian, when each gain and each offset is off by its standard error."""
    goal, response = experiment.goal, experiment.detector.response
    state, terms = Evidence(goal, rounds).fit.state, weyl_terms(goal.observables, goal.modes)
    assert isinstance(state, GaussianState)  # a device measures continuous modes
    noise = np.diag(np.tile(response.variance / response.gain**2, 2))  # a wrong gain scales this too

    def values(mean: Floats, cov: Floats) -> Floats:
        moments = GaussianState(mean, cov, state.hbar).moments(terms.strings, response)
        return terms.total(terms.coefficients * moments.means)

    start, variance = values(state.mean, state.cov), np.zeros(len(goal.observables))
    x_axes, p_axes = np.split(np.eye(2 * state.modes), 2)
    for x, p, transmission in zip(x_axes, p_axes, response.gain, strict=True):
        scale = 1 + (x + p) / sqrt(2 * vacuum_shots)
        variance += (values(scale * state.mean, np.outer(scale, scale) * (state.cov + noise) - noise) - start) ** 2
        # One offset moves x and p alike, but half turns may flip either sign, so take the worse case.
        step = sqrt(state.hbar / 2 / vacuum_shots) / transmission
        along_x, along_p = (np.abs(values(state.mean + step * axis, state.cov) - start) for axis in (x, p))
        variance += (along_x + along_p) ** 2
    return np.sqrt(variance)
