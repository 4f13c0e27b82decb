"""What can be said of a request before it is sent: where its text is wrong, and what each strategy would take."""

import re
from math import ceil
from typing import Self, get_args

import numpy as np
from pydantic import BaseModel

from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.operators.outputs import read_outputs
from quadmeter.pipeline.forecast import forecast
from quadmeter.simulators.choice import SIMULATORS
from quadmeter.wire.requests import set_up
from quadmeter_client import models
from quadmeter_client.models._request import Strategy

_PLACE = re.compile(r",? at position (\d+)[^\n]*\n[^\n]*\n *\^\Z")
_OF_A_STORED_PLAN = ("precision_not_met", "settings_not_listed")


class DraftFault(BaseModel):
    """Why a draft would be refused, and where the fault is."""

    detail: str
    field: str | None
    observable: int | None = None
    """Its place in the request."""
    position: int | None = None
    """In that observable's text, in code points from 1."""

    @classmethod
    def of(cls, error: InputError, observable: int | None = None) -> Self:
        """From a refusal. If it is of one `observable`, the position is taken out of its message."""
        detail, position = str(error), None
        if observable is not None and (place := _PLACE.search(detail)):
            detail, position = detail[: place.start()], int(place[1])
        return cls(detail=detail, field=error.field, observable=observable, position=position)


class Cost(BaseModel):
    """A strategy's shots and the largest standard error that they give, or why it cannot serve."""

    strategy: str
    shots: int | None = None
    std_error: float | None = None
    warnings: list[str] = []
    fault: DraftFault | None = None


class Review(BaseModel):
    """What the console shows of a draft: its faults, or what each strategy would take."""

    faults: list[DraftFault] = []
    costs: list[Cost] = []


def check(request: models.Request, limits: Limits) -> Review:
    """The first fault in the observables' text. No state is prepared, so it can follow the typing."""
    texts = {str(place): text for place, text in enumerate(request.named_observables.values()) if isinstance(text, str)}
    dims = [min(d or 0, limits.qudit_levels) for d in request.dims or ()]
    try:
        if texts:
            read_outputs(texts, request.hbar, limits, dims)  # together, so that the limits hold for all
    except InputError as error:
        if named := re.match(r"observable '(\d+)': ", str(error)):
            return Review(faults=[DraftFault.of(InputError(str(error)[named.end() :], error.field), int(named[1]))])
        return Review(faults=[DraftFault.of(error, int(next(iter(texts))) if len(texts) == 1 else None)])
    return Review()


def compare(request: models.Request, limits: Limits) -> Review:
    """With a precision the budget is set aside, since it would hide how far apart the strategies are."""
    shots = request.shots if request.precision is None else None
    simulator = request.backend if request.backend in SIMULATORS else None  # a device is planned for as any lab is
    request = request.model_copy(update={"shots": shots, "backend": simulator, "keep_samples": False})
    strategies = [name for name in get_args(Strategy) if name != "clifford" or all(request.dims or [None])]
    strategies.sort(key=lambda name: name != request.strategy)
    costs = [_cost(request.model_copy(update={"strategy": name}), limits) for name in strategies]
    faults = [cost.fault for cost in costs if cost.fault]  # the first is of the strategy asked for
    return Review(faults=faults[:1]) if len(faults) == len(costs) else Review(costs=costs)


def _cost(request: models.Request, limits: Limits) -> Cost:
    try:
        predicted = forecast(set_up(request, limits, limits.job_shots, measuring=False).experiment)
    except InputError as error:
        return Cost(strategy=request.strategy, fault=DraftFault.of(error))
    if np.isnan(predicted.std_errors).all():
        message = "no function has a value on the prior, so no error can be predicted: give a prior like your light"
        return Cost(strategy=request.strategy, fault=DraftFault(detail=message, field="prior"))
    shots, worst = predicted.planned_round.plan.shots, float(np.nanmax(predicted.std_errors))
    notices = {notice.code: notice.message for notice in predicted.notices}
    warnings = [message for code, message in notices.items() if code not in _OF_A_STORED_PLAN]
    if request.precision is not None and "precision_not_met" in notices:
        shots, worst = ceil(shots * min(worst / request.precision, 1e100) ** 2), request.precision
        warnings.append(f"That is past the limit of {limits.job_shots:,} shots in a job.")
    return Cost(strategy=request.strategy, shots=shots, std_error=worst, warnings=warnings)
