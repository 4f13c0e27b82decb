"""A user's program that imports and uses `LocalClient`, and fails if that changes anything of the whole process.

What a library does as it loads, whoever imports it, is set aside by importing it first: NumPy and SciPy add warning
filters, SQLAlchemy and Alembic set up their own loggers, and httpx loads Rich, which draws a number from `random`.
Strawberry Fields loads urllib3, which binds a socket for a moment to learn whether there is IPv6.
"""

import logging
import os
import random
import signal
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import alembic  # noqa: F401
import httpx  # noqa: F401
import numpy as np
import scipy.integrate
import sqlalchemy  # noqa: F401

# threadpoolctl sets a variable as it is imported. It is forgotten again, so that quadmeter must import it too.
import threadpoolctl
import urllib3  # noqa: F401

del sys.modules["threadpoolctl"], os.environ["KMP_DUPLICATE_LIB_OK"]
threadpoolctl.threadpool_limits(3, "blas")
sockets = []
sys.addaudithook(lambda event, given: event in ("socket.bind", "socket.connect") and sockets.append(given[1]))


def blas_threads():
    return {library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"}


def state():
    loggers = map(logging.getLogger, ("", "quadmeter", "dbos", "alembic", "sqlalchemy", "numba", "py.warnings"))
    return {
        "BLAS": blas_threads(),
        "logging": [(log.name, log.level, [*log.handlers], [*log.filters], log.propagate) for log in loggers],
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "warnings": ([*warnings.filters], warnings.showwarning, warnings.formatwarning),
        "environment": dict(os.environ),
        "NumPy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "NumPy's place": np.random.get_state()[2:],  # noqa: NPY002
        "random": random.getstate(),
        "shims": ("pkg_resources" in sys.modules, hasattr(scipy.integrate, "simps")),
        "interpreter": (sys.excepthook, threading.excepthook, sys.getrecursionlimit(), [*sys.path], os.getcwd()),
        "threads": threading.enumerate(),
    }


def require_unchanged(when):
    changed = {
        name: (str(before[name])[:2000], str(now)[:2000]) for name, now in state().items() if now != before[name]
    }
    assert not changed, f"{when}: {changed}"


def wait_for_blas(threads):
    deadline = time.monotonic() + 120
    while blas_threads() != {threads}:
        assert time.monotonic() < deadline, f"BLAS never had {threads} threads"
        time.sleep(0.01)


def use(client, file):
    light = states.tmsv(1.0)
    client.estimate("n0", light, shots=1000)
    client.analyze("x0^2", f"{file}@0")
    client.duan(light)
    client.measure("x0", lambda _, shots: np.random.default_rng(0).normal(size=shots), shots=1000)
    client.submit("n0", light, shots=1e6).result()


before = state()
assert before["BLAS"] == {3}

from quadmeter import LocalClient  # noqa: E402
from quadmeter_client import states  # noqa: E402

require_unchanged("after the import")

with tempfile.TemporaryDirectory() as directory, LocalClient() as first, LocalClient(data_dir=directory) as second:
    np.save(file := Path(directory, "x.npy"), np.random.default_rng(0).normal(size=1000))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(use, (first, second), (file, file)))
    wait_for_blas(3)  # a job's last task ends a moment after its result is there

    sys.modules["strawberryfields"].hbar = 7
    first.estimate("n0", states.squeezed(0.3), shots=1000, hbar=1)
    assert sys.modules["strawberryfields"].hbar == 7

    second.submit("x0", states.vacuum(), shots=1e10)
    wait_for_blas(1)  # the limit holds while a job works, and the job still runs at the close

require_unchanged("after closing")
assert sys.modules["dbos._dbos"]._dbos_global_instance is None
print(sockets or "unchanged")
