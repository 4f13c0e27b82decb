"""Jobs run by hand in this process, a task at a time, on a real database."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from quadmeter.contract import service
from quadmeter.jobs.desk import Desk
from quadmeter.jobs.runner import Runner
from quadmeter.limits import Limits
from quadmeter.settings import Settings
from quadmeter.storage import checkpoints
from quadmeter_client import models, states


def request(observables="n0 n1 + x0", **fields):
    return models.Request(observables=observables, **{"state": states.tmsv(0.5), "seed": 1} | fields)


def undisturbed(request):
    """The result of one blocking call."""
    return service.estimate(request, Limits(blocking_shots=Limits().job_shots))


@contextmanager
def opened(directory, **settings):
    desk = Desk(Settings(**{"data_dir": directory, "database_url": None, "api_keys": ""} | settings))
    try:
        desk.migrate()
        yield desk
    finally:
        desk.database.engine.dispose()


def runner_of(desk, spread=4):
    return Runner(desk.database, desk.queue, threads=2, spread=spread, devices=desk.devices)


def due_spans(desk, job_id):
    with desk.database.read() as connection:
        last = len(checkpoints.blocks_done(connection, job_id)) - 1
        return [span for span, measured in checkpoints.open_spans(connection, job_id, last).items() if not measured]


@contextmanager
def set_up_with(change):
    """Passes every setup through `change`, and cuts spans to a single block."""
    set_up = service.set_up
    with (
        patch.object(service, "set_up", lambda *arguments, **options: change(set_up(*arguments, **options))),
        patch("quadmeter.jobs.runner._SPAN_BYTES", 0),
    ):
        yield


def small_blocks(setup):
    return replace(setup, experiment=replace(setup.experiment, block_shots=200))
