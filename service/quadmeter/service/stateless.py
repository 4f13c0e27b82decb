"""Simulated estimates, analyses and forecasts. They need no database, and of the configuration only its limits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.limits import Limits
from quadmeter.operators.observable import Source
from quadmeter.operators.outputs import Function
from quadmeter.pipeline.measure import measure
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.pipeline.report import report
from quadmeter.records.record import Numbers
from quadmeter.simulators.observed import ObservedSampler
from quadmeter.wire import plans as lab
from quadmeter.wire.analysis import RecordArrays, analysis_result, set_up_analysis
from quadmeter.wire.jobs import within_work
from quadmeter.wire.requests import set_up
from quadmeter.wire.results import wire_result
from quadmeter_client import models
from quadmeter_client.models._analysis import AnalysisOptions


def estimate(
    request: models.Request, limits: Limits, on_shots: Callable[[int, int], object] | None = None
) -> models.Result:
    """Measure a request on a simulator: set it up, plan and sample its rounds, and report.

    `on_shots` is told, from any thread, how many more shots were taken and the most there will be.
    """
    setup = within_work(set_up(request, limits, limits.blocking_shots, measuring=True), limits.blocking_work)
    sampler = setup.sampler
    assert sampler is not None  # measuring
    if on_shots is not None:
        sampler = ObservedSampler(sampler, lambda taken: on_shots(len(taken[2]), setup.experiment.shots))
    return wire_result(setup, measure(setup.experiment, sampler))


def analyze(
    request: AnalysisOptions,
    limits: Limits,
    records: Sequence[RecordArrays] = (),
    *,
    vacuum: Numbers | None = None,
    dark: Numbers | None = None,
    notices: Iterable[Notice] = (),
    origin: Floats | None = None,
    observables: Mapping[str, Source | Function] | None = None,
) -> models.Result:
    """Estimate observables from shots that were taken without a plan: set them up, weigh and tally them, and report.

    Arrays are read in place and never written to. They add to the data in the request, if it holds any. `notices`,
    such as those from reading the files, lead the result's warnings. The observables count x and p from `origin`,
    (2, modes), which is for the mean that the same records gave. `observables` replace the request's.
    """
    setup, recording = set_up_analysis(request, limits, records, vacuum, dark, observables)
    experiment = setup.experiment
    if len(modes := experiment.goal.modes):
        found = RecordedShots(experiment, recording, origin=None if origin is None else origin[:, modes]).report()
    else:
        found = report(experiment, [])
    return analysis_result(replace(setup, notices=(*notices, *setup.notices)), recording, found)


def plan(request: models.Request, limits: Limits) -> models.Plan:
    """The settings and predicted errors for a request, as a plan that is not stored."""
    return lab.first_round(lab.plan_setup(request, limits), adaptive=False)[0]
