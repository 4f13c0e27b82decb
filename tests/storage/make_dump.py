"""Prints a small database in today's format: `python -m tests.storage.make_dump > tests/storage/dumps/NAME.sql`.

Add a dump for each release that changes what is stored. One that has been released is never rewritten.
"""

import sqlite3
import tempfile
from contextlib import closing

import numpy as np

from quadmeter.files import Shots
from tests.support.jobs import due_spans, opened, request, runner_of, set_up_with, small_blocks


def fill(service):
    run = runner_of(service)
    run(service.jobs.submit(request(shots=100, strategy="shadow", label="finished"), "first").id, None)

    detector = {"noise": {"sigma": 0.1}, "cutoff": {"sigmas": 6}}
    job = service.jobs.submit(request("x0^2 + p0^2", shots=1600, keep_samples=True, label="half-run", **detector))
    run(job.id, None)
    second, _, fourth, _ = due_spans(service, job.id)
    run(job.id, second)
    run(job.id, fourth)  # waits for the third

    service.jobs.submit(request(shots=100, label="queued"))
    plan = service.lab.create(request("x0^2 + p0^2", shots=100, strategy="ogm"))
    shots = Shots(np.random.default_rng(0).normal(size=(50, 2)), None, ())
    service.lab.upload(plan.id, 0, lambda: shots, "half", "of another body")


def main():
    with tempfile.TemporaryDirectory() as directory:
        with opened(directory) as service, set_up_with(small_blocks):
            fill(service)
        with closing(sqlite3.connect(f"{directory}/quadmeter.sqlite")) as connection:
            print("\n".join(connection.iterdump()))


if __name__ == "__main__":
    main()
