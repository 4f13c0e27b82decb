"""The bodies of requests and responses. The service imports these same classes."""

from quadmeter_client.models._analysis import Analysis, Record
from quadmeter_client.models._application import (
    ApplicationResult,
    Covariance,
    Displacement,
    Duan,
    ErrorChannel,
    ErrorRates,
    Fidelity,
    Quantity,
)
from quadmeter_client.models._detector import Cutoff, Noise
from quadmeter_client.models._estimate import CutoffReport, Estimate, ResultWarning, Setting, Trace
from quadmeter_client.models._job import Job, JobFailure, JobPage
from quadmeter_client.models._plan import Plan, PlanSetting, Prediction, Receipt, ReferenceReceipt, RoundPlan
from quadmeter_client.models._request import MatrixObservable, ProjectorObservable, Request
from quadmeter_client.models._result import Result
from quadmeter_client.models._service import Backend, Health, Problem
from quadmeter_client.models._state import (
    BlackbirdState,
    CircuitState,
    DensityState,
    Gate,
    GaussianState,
    KetState,
    SparseKetState,
    State,
)

__all__ = [
    "Analysis",
    "ApplicationResult",
    "Backend",
    "BlackbirdState",
    "CircuitState",
    "Covariance",
    "Cutoff",
    "CutoffReport",
    "DensityState",
    "Displacement",
    "Duan",
    "ErrorChannel",
    "ErrorRates",
    "Estimate",
    "Fidelity",
    "Gate",
    "GaussianState",
    "Health",
    "Job",
    "JobFailure",
    "JobPage",
    "KetState",
    "MatrixObservable",
    "Noise",
    "Plan",
    "PlanSetting",
    "Prediction",
    "Problem",
    "ProjectorObservable",
    "Quantity",
    "Receipt",
    "Record",
    "ReferenceReceipt",
    "Request",
    "Result",
    "ResultWarning",
    "RoundPlan",
    "Setting",
    "SparseKetState",
    "State",
    "Trace",
]
