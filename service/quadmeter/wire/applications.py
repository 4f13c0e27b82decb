"""From an application's request to its result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quadmeter.applications import error_rates as rates
from quadmeter.applications import fidelity
from quadmeter.applications.covariance import covariance
from quadmeter.applications.displacement import displacement
from quadmeter.applications.duan import duan
from quadmeter.applications.source import Findings, Quantity
from quadmeter.arrays import Ints
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter.states.gaussian import GaussianState
from quadmeter.wire import analysis
from quadmeter.wire.files import Data
from quadmeter.wire.probes import error_observables, fidelity_observable
from quadmeter.wire.sources import Account, Estimator, Measured, Recorded, request_fields
from quadmeter.wire.states import build_state
from quadmeter_client import models
from quadmeter_client.models._application import Application, LinearApplication

_DEFAULT_SHOTS = 10_000
_MOST_COVARIANCE_MODES = 6
_FEWEST_SHOTS = 300
"""For each entry of a covariance matrix, or for any other application that takes a first look."""
_DECIDES_OBSERVABLES: dict[type[Application], str] = {
    models.Fidelity: "target",
    models.ErrorRates: "probe",
    models.Displacement: "quadratures",
}
_OF_NEW_SHOTS = ("state", "backend", "shots", "strategy", "seed", "precision")


def apply(
    request: Application,
    limits: Limits,
    data: Data | None = None,
    *,
    estimate: Estimator | None = None,
    device_modes: int | None = None,
) -> models.ApplicationResult:
    """`data` comes from files. `estimate` serves the looks of a device, which has `device_modes`, or of a plan."""
    try:
        return _apply(request, limits, data, estimate, device_modes)
    except InputError as error:
        if error.field != "observables" or getattr(request, "observables", None):
            raise
        raise type(error)(str(error), _DECIDES_OBSERVABLES.get(type(request), "subsystem")) from None


def _apply(
    request: Application, limits: Limits, data: Data | None, estimate: Estimator | None, device_modes: int | None
) -> models.ApplicationResult:
    data, notices = _recorded(request, data), list[Notice]()
    if getattr(request, "plan", None) is not None:
        _refuse(request, (*_OF_NEW_SHOTS, "noise"), "a plan was given this when it was made")
        if estimate is None:
            raise InputError("a plan is kept by a service: ask the one that made it", "plan")
    elif data is None and device_modes is None and request.state is None:
        raise InputError("give a `state` to simulate, a device as `backend`, or recorded shots", "state")

    def source(fewest_shots: int | None = None) -> Measured | Recorded:
        """With `fewest_shots`, for several looks."""
        if fewest_shots and request.noise and (request.noise.phase_jitter or not request.noise.correct):
            message = "moments about the mean cannot allow for phase jitter or uncorrected noise"
            raise InputError(f"{message}: leave it out, and it counts as part of the state", "noise")
        if data is not None:
            return Recorded(request, data, limits)
        budgeted = request if fewest_shots is None else _budgeted(request, fewest_shots, limits)
        return Measured(budgeted, limits, estimate or partial(stateless.estimate, limits=limits), device_modes)

    if isinstance(request, LinearApplication):
        observables, conclude = _linear(request, limits, notices)
        findings = conclude((shots := source()).look(1.0, observables))
    elif isinstance(request, models.Displacement):
        if request.probe is None:
            probe: Any = GaussianState.vacuum(_width(request, limits, data, device_modes), request.hbar)
        else:
            probe, notices = build_state(request.probe, request.hbar, limits, "probe")
        quadratures = request.quadratures or [f"{q}{mode}" for mode in range(probe.modes) for q in "xp"]
        shots = source(_FEWEST_SHOTS if request.order > 1 else None)
        findings = displacement(shots, probe, list(dict.fromkeys(quadratures)), request.order, limits)
    elif isinstance(request, models.Covariance):
        modes = _subsystem(request.subsystem, _width(request, limits, data, device_modes))
        findings = covariance(shots := source(_FEWEST_SHOTS * len(modes) * (2 * len(modes) + 1)), modes)
    else:
        assert isinstance(request, models.Duan)
        modes = _subsystem(request.subsystem, _width(request, limits, data, device_modes))
        findings = duan(shots := source(_FEWEST_SHOTS), modes)
    account = shots.account if getattr(request, "plan", None) is None else replace(shots.account, seed=None)
    return _result(request, findings, account, notices)


def plan_request(request: LinearApplication, limits: Limits) -> models.Request:
    """What a lab is to measure."""
    _refuse(request, ("records", "vacuum", "dark", "plan", "backend"), "a new plan has no shots yet")
    observables, _ = _linear(request, limits, [])
    return models.Request(observables=observables, seed=request.seed, **request_fields(request))


def _linear(
    request: LinearApplication, limits: Limits, notices: list[Notice]
) -> tuple[dict[str, Any], Callable[[Mapping[str, Quantity]], Findings]]:
    """The observables, and the function of their estimates."""
    if isinstance(request, models.ErrorRates):
        return error_observables(request, limits, notices), rates.from_rates
    assert isinstance(request, models.Fidelity)
    observable, purity = fidelity_observable(request, limits, notices)
    if request.dims:
        return {"overlap": observable}, lambda found: fidelity.from_overlap(found["overlap"], purity)
    return {"fidelity_bound": observable}, lambda found: fidelity.from_bound(found["fidelity_bound"])


def _recorded(request: Application, data: Data | None) -> Data | None:
    if data is not None:
        _refuse(request, ("records", "vacuum", "dark"), "the data is in files")
    elif request.records:
        records = [analysis.Recorded(record.samples, record.angles, record.phases) for record in request.records]
        data = Data(records, request.vacuum, request.dark)
    else:
        _refuse(request, ("vacuum", "dark"), "it calibrates records, and there are none")
        return None
    _refuse(request, (*_OF_NEW_SHOTS, "plan"), "the shots are recorded already")
    _refuse(request, ("dims",), "records hold quadratures, and a qudit's outcomes are uploaded to a plan")
    return data


def _refuse(request: Application, fields: tuple[str, ...], cause: str) -> None:
    if given := next((name for name in fields if getattr(request, name, None) is not None), None):
        raise InputError(f"leave out `{given}`: {cause}", given)


def _budgeted(request: Application, fewest: int, limits: Limits) -> Application:
    shots = request.shots or min(max(_DEFAULT_SHOTS, 3 * fewest), limits.blocking_shots)
    if shots > limits.blocking_shots:
        raise LimitError(f"{shots:,} shots are past the limit of {limits.blocking_shots:,}", "shots")
    if shots < fewest:
        raise InputError(f"{shots:,} shots are too few to find the mean first: give at least {fewest:,}", "shots")
    return request.model_copy(update={"shots": shots})


def _width(request: Application, limits: Limits, data: Data | None, device_modes: int | None) -> int:
    if data is not None:
        return analysis.mode_count(data.records[0])
    if device_modes is not None:
        return device_modes
    assert request.state is not None
    return build_state(request.state, request.hbar, limits, backend=request.backend)[0].modes


def _subsystem(given: list[int] | None, width: int) -> Ints:
    modes = given or list(range(width))
    if max(modes) >= width or len(set(modes)) < len(modes):
        raise InputError(f"name different modes, of the {width} that there are, from 0; got {modes[:12]}", "subsystem")
    if len(modes) > _MOST_COVARIANCE_MODES:
        raise LimitError(f"the limit is {_MOST_COVARIANCE_MODES} modes at a time; got {len(modes):,}", "subsystem")
    return np.array(modes)


def _result(request: Application, found: Findings, account: Account, notices: list[Notice]) -> models.ApplicationResult:
    quantities = [
        models.Quantity(
            name=name, value=q.value, std_error=q.std_error, interval=(q.low, q.high), bias=q.bias + 0.0, exact=q.exact
        )
        for name, q in found.quantities.items()
    ]
    own = [models.ResultWarning(code=notice.code, message=notice.message) for notice in (*notices, *found.notices)]
    arrays = {name: getattr(found, name) for name in ("mean", "cov", "squeezed_axis")}
    return models.ApplicationResult(
        application=request.route,
        quantities=quantities,
        **{name: array.tolist() for name, array in arrays.items() if array is not None},
        entangled=found.entangled,
        shots=account.shots,
        backend=account.backend,
        hbar=request.hbar,
        seed=account.seed,
        warnings=[*account.warnings, *own],
    )
