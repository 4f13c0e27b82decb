"""Jobs run by hand in this process, a task at a time, on a real database."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from quadmeter.jobs.runner import Runner
from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter.service.configuration import Configuration
from quadmeter.service.facade import Service
from quadmeter.storage import checkpoints
from quadmeter.wire import jobs as wire_jobs
from quadmeter.wire.requests import set_up
from quadmeter_client import models, states


def request(observables="n0 n1 + x0", **fields):
    return models.Request(observables=observables, **{"state": states.tmsv(0.5), "seed": 1} | fields)


def undisturbed(request):
    """The result of one blocking call."""
    return stateless.estimate(request, Limits(blocking_shots=Limits().job_shots))


@contextmanager
def opened(directory, **settings):
    service = Service(Configuration(**{"data_dir": directory, "database_url": None, "api_keys": ""} | settings))
    try:
        service.migrate()
        yield service
    finally:
        service.close()


def runner_of(service, spread=4):
    return Runner(service.database, service.queue, threads=2, spread=spread, devices=service.devices)


def due_spans(service, job_id):
    with service.database.read() as connection:
        last = len(checkpoints.blocks_done(connection, job_id)) - 1
        return [span for span, measured in checkpoints.open_spans(connection, job_id, last).items() if not measured]


@contextmanager
def set_up_with(change):
    """Passes every setup through `change`, and cuts spans to a single block."""

    def changed(*arguments, **options):
        return change(set_up(*arguments, **options))

    with (
        patch.object(wire_jobs, "set_up", changed),
        patch.object(stateless, "set_up", changed),
        patch("quadmeter.jobs.runner._SPAN_BYTES", 0),
    ):
        yield


def small_blocks(setup):
    return replace(setup, experiment=replace(setup.experiment, block_shots=200))
