"""The bodies of requests and responses. The service imports these same classes."""

from quadmeter_client.models._detector import Cutoff, Noise
from quadmeter_client.models._job import Job, JobFailure, JobPage, JobRequest
from quadmeter_client.models._plan import Plan, Prediction, RoundPlan
from quadmeter_client.models._request import Request
from quadmeter_client.models._result import CutoffReport, Estimate, Result, ResultWarning, Setting
from quadmeter_client.models._service import Backend, Health, Problem
from quadmeter_client.models._state import BlackbirdState, CircuitState, Gate, GaussianState, State

__all__ = [
    "Backend",
    "BlackbirdState",
    "CircuitState",
    "Cutoff",
    "CutoffReport",
    "Estimate",
    "Gate",
    "GaussianState",
    "Health",
    "Job",
    "JobFailure",
    "JobPage",
    "JobRequest",
    "Noise",
    "Plan",
    "Prediction",
    "Problem",
    "Request",
    "Result",
    "ResultWarning",
    "RoundPlan",
    "Setting",
    "State",
]
