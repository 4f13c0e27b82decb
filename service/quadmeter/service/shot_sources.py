"""The places that an application's shots come from: a simulator, a device, records, or the uploads to a plan.

Each estimates the observables of one step at a time, as `applications.source.ShotSource` describes, and keeps the
`summary` of its shots that the result repeats.
"""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from quadmeter.applications.quantities import Quantity
from quadmeter.applications.source import Centred, ObservablesFrom, PilotMoments
from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import displaced, linear_form
from quadmeter.operators.observable import Observable, Source
from quadmeter.operators.outputs import Function
from quadmeter.pipeline.measure import measure
from quadmeter.records.angles import as_meant, steps
from quadmeter.service import stateless
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State
from quadmeter.wire import analysis
from quadmeter.wire.applications import ShotSummary, analysis_options, estimate_request, quantities_of
from quadmeter.wire.files import Data
from quadmeter.wire.jobs import within_work
from quadmeter.wire.requests import set_up
from quadmeter.wire.results import wire_result
from quadmeter.wire.states import build_state
from quadmeter.wire.stored_observables import require_same_plan, stored_observables
from quadmeter_client import models
from quadmeter_client.models._application import Application

RunOnDevice = Callable[[models.Request], models.Result]
"""Runs a request as a job on a device, and waits for its result."""
StoredPlan = tuple[models.Request, Callable[[], models.Result]]
"""The request that a plan was made for, and a function that estimates from the plan's uploads."""

_BRIGHT = 20
"""The |mean|² / ħ, or twice the mean's photons, from which a simulated state is centred. A judgement."""
_UNCENTRED_SHARE = 0.25
"""Of a step's shots, where what does not count from the mean needs shots of its own. A judgement."""
_SAME_ANGLE = 7
"""The decimals of a radian to which two recorded angles must agree to count as one."""

_Observables = Mapping[str, Source | Function]


class _MeasuringSource(ABC):
    """Takes new shots in each step, with a seed of its own and its share of the request's shots."""

    independent_steps = True

    def __init__(self, request: Application, limits: Limits) -> None:
        self.hbar, self.confidence = request.hbar, request.confidence
        self._request, self._limits = request, limits
        self._seed = secrets.randbelow(2**53) if request.seed is None else request.seed
        self._seeds, self._spent = np.random.default_rng(self._seed), 0.0
        self.total_shots = request.shots
        """The shots of all steps together. An application of several steps must set it before the first."""
        self.summary = ShotSummary(seed=self._seed)

    @abstractmethod
    def estimate(self, share: float, observables: Mapping[str, Source]) -> dict[str, Quantity]:
        """Estimate the observables, by name, on this share of the shots."""

    def _next_step(self, share: float) -> models.Request:
        """The options of the next step. A step that takes all the shots keeps the request's own seed."""
        if share == 1:
            return estimate_request(self._request, shots=self.total_shots, seed=self._seed)
        assert self.total_shots is not None
        self._spent += share
        shots = round(self._spent * self.total_shots) - self.summary.shots
        return estimate_request(self._request, shots=shots, seed=int(self._seeds.integers(2**53)))

    def _counted(self, result: models.Result, earlier: Sequence[models.ResultWarning] = ()) -> dict[str, Quantity]:
        """Add a step to the summary, whose warnings become the step's own and the `earlier` ones."""
        shots = self.summary.shots + result.shots
        self.summary = ShotSummary(shots, result.backend, self._seed, _distinct(result.warnings, earlier))
        return quantities_of(result)


class SimulatorSource(_MeasuringSource):
    """Samples the request's state, which is prepared once for all the steps."""

    @property
    def mode_count(self) -> int:
        return self._prepared[0].modes

    def estimate(self, share: float, observables: Mapping[str, Source]) -> dict[str, Quantity]:
        return self._measure(share, observables, self._prepared[0])

    def estimate_centred(
        self, share: float, pilot: PilotMoments, centred: Centred, uncentred: ObservablesFrom | None
    ) -> dict[str, Quantity]:
        """A bright Gaussian state is moved by −pilot.mean, instead of the observables.

        That is the same as subtracting the mean from each shot. The planner then need not find the cancellation of
        large terms by search, which it may fail to. Jitter turns the mean into noise, so with it nothing is moved.
        """
        state, noise = self._prepared[0], self._request.noise or models.Noise()
        if not isinstance(state, GaussianState) or pilot.mean @ pilot.mean < _BRIGHT * self.hbar or noise.phase_jitter:
            return self._measure(share, _about_zero(pilot, centred, uncentred), state)
        moved = replace(state, mean=state.mean - pilot.padded_mean(state.modes))
        if uncentred and np.any(noise.efficiency_error):  # which scales the whole mean, not only what is left of it
            found = self.estimate(share * _UNCENTRED_SHARE, uncentred(np.zeros_like(pilot.mean)))
            warnings = self.summary.warnings
            found |= self._measure(share * (1 - _UNCENTRED_SHARE), centred, moved)
            self.summary = replace(self.summary, warnings=_distinct(self.summary.warnings, warnings))
            return found
        return self._measure(share, {**(uncentred(pilot.mean) if uncentred else {}), **centred}, moved)

    @cached_property
    def _prepared(self) -> tuple[State, list[Notice]]:
        request = self._request
        assert request.state is not None
        dims = getattr(request, "dims", None)
        return build_state(request.state, self.hbar, self._limits, "state", dims, request.backend)

    def _measure(self, share: float, observables: _Observables, state: State) -> dict[str, Quantity]:
        limits, prepared = self._limits, (state, self._prepared[1])
        step = self._next_step(share)
        setup = set_up(step, limits, limits.blocking_shots, measuring=True, observables=observables, prepared=prepared)
        setup = within_work(setup, limits.blocking_work)
        assert setup.sampler is not None  # measuring
        report = measure(setup.experiment, setup.sampler)
        return self._counted(wire_result(setup, replace(report, convergence=None)))  # no application shows traces


class DeviceSource(_MeasuringSource):
    """Runs each step as a job on a device. A job is stored, so here the observables are written as text."""

    def __init__(self, request: Application, limits: Limits, run: RunOnDevice, mode_count: int) -> None:
        super().__init__(request, limits)
        self._run, self.mode_count = run, mode_count

    def estimate(self, share: float, observables: Mapping[str, Source]) -> dict[str, Quantity]:
        return self._measure(share, observables, None)

    def estimate_centred(
        self, share: float, pilot: PilotMoments, centred: Centred, uncentred: ObservablesFrom | None
    ) -> dict[str, Quantity]:
        """The job is planned for the pilot's moments, unless the request has a `state` to plan for."""
        prior = None
        if self._request.state is None:
            state = pilot.as_prior(self.mode_count, self.hbar)
            prior = models.GaussianState(mean=state.mean.tolist(), cov=state.cov.tolist())
        written = _about_zero(pilot, centred, uncentred)
        observables = {name: each for name, each in written.items() if isinstance(each, Observable)}
        assert len(observables) == len(written)  # only recorded shots are asked for functions
        return self._measure(share, observables, prior)

    def _measure(
        self, share: float, observables: Mapping[str, Source], prior: models.GaussianState | None
    ) -> dict[str, Quantity]:
        job = self._next_step(share).model_copy(update={"observables": stored_observables(observables), "prior": prior})
        result = self._run(job)
        if prior is not None:  # the pilot's, which is no fault of the user's
            result = result.model_copy(update={"warnings": [w for w in result.warnings if w.code != "prior_mismatch"]})
        return self._counted(result, self.summary.warnings)  # a device may have misbehaved in any step


class RecordSource:
    """Analyses all the records again in each step."""

    independent_steps = False

    def __init__(self, request: Application, limits: Limits, data: Data) -> None:
        self.hbar, self.confidence, self.summary = request.hbar, request.confidence, ShotSummary()
        self.mode_count = analysis.mode_count(data.records[0])
        self._options, self._limits, self._data = analysis_options(request), limits, data
        self._last: tuple[Mapping[str, Source], models.Result] | None = None

    def estimate(self, share: float, observables: Mapping[str, Source]) -> dict[str, Quantity]:
        return self._counted([self._as_taken(observables)])

    def estimate_centred(
        self, share: float, pilot: PilotMoments, centred: Centred, uncentred: ObservablesFrom | None
    ) -> dict[str, Quantity]:
        """The mean is subtracted from the shots themselves, so the `uncentred` observables need a second analysis.

        Jitter turns the mean into noise, whose shift only the shots as they were taken can give.
        """
        if self._options.noise and self._options.noise.phase_jitter:
            return self._counted([self._analyse(_about_zero(pilot, centred, uncentred), None)])
        results = [self._as_taken(uncentred(np.zeros_like(pilot.mean)))] if uncentred else []
        return self._counted([*results, self._analyse(centred, pilot.padded_mean(self.mode_count).reshape(2, -1))])

    def locked_angles(self, mode: int) -> Floats | None:
        """Return the angles at which this mode was recorded, rising in [0, π), or None if there are more than two."""
        observable = {"": linear_form(np.ones(2), np.array([mode]))}
        _, recording = analysis.set_up_analysis(self._options, self._limits, self._data.records, None, None, observable)
        found = []
        for record in as_meant(list(recording.rounds[0]))[0]:
            phases = record.settings.angles[:, 0]
            if (distinct := steps(phases[np.isfinite(phases)])) is None:
                return None
            found += (distinct % np.pi).tolist()
        angles = {round(angle, _SAME_ANGLE): angle for angle in found if np.pi - angle > 10**-_SAME_ANGLE}
        if np.pi - max(found) <= 10**-_SAME_ANGLE:
            angles[0.0] = 0.0
        return np.sort(list(angles.values())) if len(angles) <= 2 else None

    def _as_taken(self, observables: Mapping[str, Source]) -> models.Result:
        """The last such analysis is kept, since a last step may ask for the means that the first one found."""
        if self._last is None or self._last[0] != observables:
            self._last = observables, self._analyse(observables, None)
        return self._last[1]

    def _analyse(self, observables: _Observables, origin: Floats | None) -> models.Result:
        data = self._data
        return stateless.analyze(
            self._options,
            self._limits,
            data.records,
            vacuum=data.vacuum,
            dark=data.dark,
            notices=data.notices,
            origin=origin,
            observables=observables,
        )

    def _counted(self, results: Sequence[models.Result]) -> dict[str, Quantity]:
        first, last = results[0], results[-1]
        self.summary = ShotSummary(last.shots, last.backend, None, _distinct(first.warnings, last.warnings))
        return {name: quantity for result in results for name, quantity in quantities_of(result).items()}


class PlanSource:
    """Reads the shots that a lab uploaded to a plan. They serve one step, whose observables must be the plan's."""

    def __init__(self, request: Application, limits: Limits, plan: StoredPlan) -> None:
        self._request, self._limits, self._plan, self.summary = request, limits, plan, ShotSummary()

    def estimate(self, share: float, observables: Mapping[str, Source]) -> dict[str, Quantity]:
        planned, estimate = self._plan
        require_same_plan(planned, estimate_request(self._request), observables, self._limits)
        result = estimate()
        self.summary = ShotSummary(result.shots, result.backend, None, result.warnings)
        return quantities_of(result)


def _about_zero(
    pilot: PilotMoments, centred: Centred, uncentred: ObservablesFrom | None
) -> dict[str, Observable | Function]:
    """A step's observables in terms of x and p as the detector gives them."""
    expanded = partial(displaced, shift=-pilot.mean, modes=pilot.modes)
    found: dict[str, Observable | Function] = {**(uncentred(np.zeros_like(pilot.mean)) if uncentred else {})}
    for name, each in centred.items():
        found[name] = (
            replace(each, observables=tuple(map(expanded, each.observables)))
            if isinstance(each, Function)
            else expanded(each)
        )
    return found


def _distinct(
    first: Sequence[models.ResultWarning], more: Sequence[models.ResultWarning]
) -> list[models.ResultWarning]:
    """Join two steps' warnings by their codes, since both may find one fault with slightly different figures."""
    known = {warning.code for warning in first}
    return [*first, *(warning for warning in more if warning.code not in known)]
