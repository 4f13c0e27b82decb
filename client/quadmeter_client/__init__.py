"""The Python client of quadmeter.

    from quadmeter_client import Client, p, states, x

    with Client("http://127.0.0.1:8000") as client:
        result = client.estimate((x(0) - x(1)) ** 2, states.tmsv(1.0), precision=0.001)
    print(result)  # such as 0.2707(10)

The names in `__all__`, `states.__all__` and `models.__all__` are public. Everything else may change.
"""

from quadmeter_client import models, states
from quadmeter_client._async_client import AsyncClient
from quadmeter_client._client import Client
from quadmeter_client._errors import (
    AuthenticationError,
    BusyError,
    ConflictError,
    InvalidRequestError,
    JobError,
    LimitExceededError,
    MeasurementError,
    NotFoundError,
    QuadmeterError,
    ServiceError,
    UnreachableError,
)
from quadmeter_client._functions import FunctionOfMeans, dB, exp, log, log10, mean, sqrt, var
from quadmeter_client._jobs import AsyncJobHandle, JobHandle
from quadmeter_client._observable import Observable, a, ad, n, p, x
from quadmeter_client._qudits import GA, GD, GS, X, Y, Z, read_force_constants
from quadmeter_client._sweep import Sweep, SweepError
from quadmeter_client.models import Cutoff, Estimate, Noise, Plan, Result

__all__ = [
    "GA",
    "GD",
    "GS",
    "AsyncClient",
    "AsyncJobHandle",
    "AuthenticationError",
    "BusyError",
    "Client",
    "ConflictError",
    "Cutoff",
    "Estimate",
    "FunctionOfMeans",
    "InvalidRequestError",
    "JobError",
    "JobHandle",
    "LimitExceededError",
    "MeasurementError",
    "Noise",
    "NotFoundError",
    "Observable",
    "Plan",
    "QuadmeterError",
    "Result",
    "ServiceError",
    "Sweep",
    "SweepError",
    "UnreachableError",
    "X",
    "Y",
    "Z",
    "a",
    "ad",
    "dB",
    "exp",
    "log",
    "log10",
    "mean",
    "models",
    "n",
    "p",
    "read_force_constants",
    "sqrt",
    "states",
    "var",
    "x",
]
