"""Running an application: choose the source of its shots, let it take its steps, and answer with the result."""

from collections.abc import Callable, Mapping

from quadmeter.applications import error_rates, fidelity
from quadmeter.applications.covariance import covariance
from quadmeter.applications.displacement import displacement
from quadmeter.applications.duan import duan
from quadmeter.applications.locked import at_locked_angles
from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.observable import Source
from quadmeter.service.shot_sources import (
    DeviceSource,
    PlanSource,
    RecordSource,
    RunOnDevice,
    SimulatorSource,
    StoredPlan,
)
from quadmeter.wire import applications as wire
from quadmeter.wire import probes
from quadmeter.wire.files import Data
from quadmeter.wire.stored_observables import stored_observables
from quadmeter_client import models
from quadmeter_client.models._application import Application, LinearApplication

_DEFAULT_SHOTS = 10_000
_FEWEST_SHOTS = 300
"""For each entry of a covariance matrix, or for any other application of several steps. A judgement: it leaves the
step that finds the mean at least 30 shots."""

_StepwiseSource = SimulatorSource | DeviceSource | RecordSource


def apply(
    request: Application,
    limits: Limits,
    data: Data | None = None,
    *,
    estimate: RunOnDevice | None = None,
    device_modes: int | None = None,
    plan: StoredPlan | None = None,
) -> models.ApplicationResult:
    """Run the application that the request is for, on the shots that it names.

    `data` holds records that were read from files. If the request's backend is a device, `estimate` runs a request on
    it and `device_modes` counts its modes. If the request names a plan, `plan` holds that plan's stored request and a
    function that estimates from its uploads.
    """
    notices: list[Notice] = []
    with wire.naming_fields_of(request):
        source = _source(request, limits, wire.recorded_data(request, data), estimate, device_modes, plan)
        if isinstance(request, LinearApplication):
            observables, conclude = _linear(request, limits, notices)
            report = conclude(source.estimate(1.0, observables))
        else:
            assert not isinstance(source, PlanSource)  # only a linear application has the field `plan`
            report = _in_steps(request, limits, source, notices)
    return wire.application_result(request, report, source.summary, notices)


def plan_request(request: LinearApplication, limits: Limits) -> models.Request:
    """Return the request of a plan whose uploads `apply` will accept for this application."""
    wire.refuse(request, ("records", "vacuum", "dark", "plan", "backend"), "a new plan has no shots yet")
    observables, _ = _linear(request, limits, [])
    return wire.estimate_request(request, observables=stored_observables(observables), seed=request.seed)


def _source(
    request: Application,
    limits: Limits,
    data: Data | None,
    estimate: RunOnDevice | None,
    device_modes: int | None,
    plan: StoredPlan | None,
) -> _StepwiseSource | PlanSource:
    if data is not None:
        return RecordSource(request, limits, data)
    if getattr(request, "plan", None) is not None:
        wire.refuse(request, (*wire.OF_NEW_SHOTS, "noise"), "a plan was given this when it was made")
        if plan is None:
            raise InputError("a plan is kept by a service: ask the one that made it", "plan")
        return PlanSource(request, limits, plan)
    if estimate is not None and device_modes is not None:
        return DeviceSource(request, limits, estimate, device_modes)
    if request.state is None:
        raise InputError("give a `state` to simulate, a device as `backend`, or recorded shots", "state")
    return SimulatorSource(request, limits)


def _linear(
    request: LinearApplication, limits: Limits, notices: list[Notice]
) -> tuple[Mapping[str, Source], Callable[[Mapping[str, Quantity]], ApplicationReport]]:
    """The observables of an application of one step, and the function that makes its report from their estimates."""
    if isinstance(request, models.ErrorRates):
        states = probes.error_states(request, limits, notices)
        rates = error_rates.rate_observables(states, request.observables, request.dims, request.hbar, limits)
        return rates, error_rates.from_rates
    assert isinstance(request, models.Fidelity)
    if request.dims:
        target, purity = probes.qudit_target(request, limits, notices)
        return {"overlap": target}, lambda found: fidelity.from_overlap(found["overlap"], purity)
    bound = fidelity.bound_observable(probes.gaussian_target(request, limits, notices), limits)
    return {"fidelity_bound": bound}, lambda found: fidelity.from_bound(found["fidelity_bound"])


def _in_steps(
    request: Application, limits: Limits, source: _StepwiseSource, notices: list[Notice]
) -> ApplicationReport:
    """Run an application whose observables may depend on what its earlier steps find."""
    if isinstance(request, models.Displacement):
        probe = probes.displacement_probe(request, source.mode_count, limits, notices)
        if request.order > 1:
            _prepare_steps(request, limits, source, _FEWEST_SHOTS)
        return displacement(source, probe, request.quadratures, request.order, limits)
    assert isinstance(request, models.Covariance | models.Duan)
    modes = wire.subsystem(request, source.mode_count)
    if isinstance(request, models.Duan):
        _prepare_steps(request, limits, source, _FEWEST_SHOTS)
        return duan(source, modes)
    _prepare_steps(request, limits, source, _FEWEST_SHOTS * len(modes) * (2 * len(modes) + 1))
    if isinstance(source, RecordSource) and len(modes) == 1 and (angles := source.locked_angles(modes[0])) is not None:
        return at_locked_angles(source, modes, angles)
    return covariance(source, modes)


def _prepare_steps(request: Application, limits: Limits, source: _StepwiseSource, fewest_shots: int) -> None:
    """Refuse what an application that finds the mean first cannot serve, and fix the shots that its steps share."""
    if request.noise and not request.noise.correct:
        message = "moments about the mean cannot allow for uncorrected noise"
        raise InputError(f"{message}: leave it out, and it counts as part of the state", "noise")
    if isinstance(source, RecordSource):
        return
    shots = request.shots or min(max(_DEFAULT_SHOTS, 3 * fewest_shots), limits.blocking_shots)
    if shots > limits.blocking_shots:
        raise LimitError(f"{shots:,} shots are past the limit of {limits.blocking_shots:,}", "shots")
    if shots < fewest_shots:
        message = f"{shots:,} shots are too few to find the mean first: give at least {fewest_shots:,}"
        raise InputError(message, "shots")
    source.total_shots = shots
