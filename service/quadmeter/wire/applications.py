"""Translation for the applications: from their requests to what their steps need, and from a report to the result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.arrays import Ints
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.records.moment_blocks import UndeterminedError
from quadmeter.wire import analysis
from quadmeter.wire.files import Data
from quadmeter_client import models
from quadmeter_client.models._analysis import AnalysisOptions
from quadmeter_client.models._application import Application

OF_NEW_SHOTS = ("state", "backend", "shots", "strategy", "seed", "precision")
"""The fields that say how to take shots, and so mean nothing for shots that exist."""

_MOST_COVARIANCE_MODES = 6
_AS_IN_AN_ESTIMATE = ("state", "backend", "shots", "strategy", "noise", "hbar", "confidence", "dims", "precision")
_DECIDES_OBSERVABLES: dict[type[Application], str] = {
    models.Fidelity: "target",
    models.ErrorRates: "probe",
    models.Displacement: "quadratures",
}
_UNREAD = "0"  # the wire models require observables, where a step hands its own to the pipeline directly


@dataclass(frozen=True)
class ShotSummary:
    """What a result says of an application's shots: how many, from where, with which seed, and their warnings."""

    shots: int = 0
    backend: str = ""
    seed: int | None = None
    warnings: Sequence[models.ResultWarning] = ()


def recorded_data(request: Application, files: Data | None) -> Data | None:
    """Return the records, from `files` or from the request itself, or None if the shots are not recorded."""
    if (data := files) is not None:
        refuse(request, ("records", "vacuum", "dark"), "the data is in files")
    elif request.records:
        records = [analysis.RecordArrays(record.samples, record.angles, record.phases) for record in request.records]
        data = Data(records, request.vacuum, request.dark)
    else:
        refuse(request, ("vacuum", "dark"), "it calibrates records, and there are none")
        return None
    refuse(request, (*OF_NEW_SHOTS, "plan"), "the shots are recorded already")
    refuse(request, ("dims",), "records hold quadratures, and a qudit's outcomes are uploaded to a plan")
    return data


def subsystem(request: models.Covariance | models.Duan, mode_count: int) -> Ints:
    """Return the modes to describe, in the request's order, out of the `mode_count` that the shots have."""
    modes = request.subsystem or list(range(mode_count))
    if max(modes) >= mode_count or len(set(modes)) < len(modes):
        message = f"name different modes, of the {mode_count} that there are, from 0; got {modes[:12]}"
        raise InputError(message, "subsystem")
    if len(modes) > _MOST_COVARIANCE_MODES:
        raise LimitError(f"the limit is {_MOST_COVARIANCE_MODES} modes at a time; got {len(modes):,}", "subsystem")
    return np.array(modes)


def estimate_request(request: Application, **changes: Any) -> models.Request:
    """Return the request of an estimate with the fields that the application shares with it, and with `changes`."""
    shared = {name: value for name in _AS_IN_AN_ESTIMATE if (value := getattr(request, name, None)) is not None}
    return models.Request.model_validate({"observables": _UNREAD} | shared | changes)


def analysis_options(request: Application) -> AnalysisOptions:
    """Return the options with which each step analyses the application's records."""
    return AnalysisOptions(observables=_UNREAD, noise=request.noise, hbar=request.hbar, confidence=request.confidence)


def quantities_of(result: models.Result) -> dict[str, Quantity]:
    """Return a step's estimates by name, in the form that applications compute with."""
    names = [estimate.name for estimate in result.estimates]
    rows = [dict(zip(names, row, strict=True)) for row in result.correlations or ()] or [{} for _ in names]
    return {
        e.name: Quantity(e.value, e.std_error, *e.interval, e.budget, e.bias, e.exact, row)
        for e, row in zip(result.estimates, rows, strict=True)
    }


def application_result(
    request: Application, report: ApplicationReport, summary: ShotSummary, notices: Sequence[Notice]
) -> models.ApplicationResult:
    """Return the result on the wire. `notices` are those from preparing the request's target, probe or errors."""
    quantities = [
        models.Quantity(
            name=name,
            value=q.value,
            std_error=q.std_error,
            interval=(q.low, q.high),
            bias=q.bias + 0.0,  # never −0
            exact=q.exact,
            budget=dict(q.budget),
        )
        for name, q in report.quantities.items()
    ]
    own = [models.ResultWarning(code=notice.code, message=notice.message) for notice in (*notices, *report.notices)]
    arrays = {name: getattr(report, name) for name in ("mean", "cov", "squeezed_axis")}
    return models.ApplicationResult(
        application=request.route,
        quantities=quantities,
        **{name: array.tolist() for name, array in arrays.items() if array is not None},
        entangled=report.entangled,
        shots=summary.shots,
        backend=summary.backend,
        hbar=request.hbar,
        seed=summary.seed,
        warnings=[*summary.warnings, *own],
    )


def refuse(request: Application, fields: Sequence[str], cause: str) -> None:
    """Raise an `InputError` that names the first of these fields that the request gives, if it gives any."""
    if given := next((name for name in fields if getattr(request, name, None) is not None), None):
        raise InputError(f"leave out `{given}`: {cause}", given)


@contextmanager
def naming_fields_of(request: Application) -> Iterator[None]:
    """Where an error blames `observables` that the user never gave, blame the field that they were built from.

    Where records lack angles, say which, and name no observable.
    """
    try:
        yield
    except UndeterminedError as error:
        message = f"the records' angles are too few for `{request.route}`. {error.remedy}"
        if isinstance(request, models.Covariance):
            message += (
                ". `duan` needs only x on two modes and p on both, and a `subsystem` of one mode takes any angles"
            )
        raise InputError(message, "records") from None
    except InputError as error:
        if error.field != "observables" or getattr(request, "observables", None):
            raise
        raise type(error)(str(error), _DECIDES_OBSERVABLES.get(type(request), "subsystem")) from None
