"""An application's observables in a request that must be stored: that of a device's job, or of a plan."""

from collections.abc import Mapping

import numpy as np

from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import equal_up_to_rounding
from quadmeter.operators.matrices import Matrix, Projector
from quadmeter.operators.observable import Observable, Source, exact_text, read_observables
from quadmeter.wire.goals import sources_of
from quadmeter_client import models
from quadmeter_client.models._request import MatrixObservable, ProjectorObservable

_OnTheWire = str | MatrixObservable | ProjectorObservable


def stored_observables(observables: Mapping[str, Source]) -> dict[str, _OnTheWire]:
    """Return a request's `observables` that read back as these. An `Observable` becomes its `exact_text`."""
    return {name: _stored(source) for name, source in observables.items()}


def require_same_plan(
    planned: models.Request, wanted: models.Request, observables: Mapping[str, Source], limits: Limits
) -> None:
    """Refuse a stored plan, unless it measures these observables with the `dims`, ħ and confidence of `wanted`.

    Observables are compared as operators, so it does not matter how the version that made the plan wrote them.
    """
    differing = [name for name in ("dims", "hbar", "confidence") if getattr(planned, name) != getattr(wanted, name)]
    if differing or not _measures(planned, observables, limits):
        what = f"another `{differing[0]}`" if differing else "other observables"
        raise InputError(f"The plan has {what}. Make it at this application's /plans, with the same fields.", "plan")


def _measures(planned: models.Request, observables: Mapping[str, Source], limits: Limits) -> bool:
    if (stored := sources_of(planned)).keys() != observables.keys():
        return False
    names, dims = [name for name in stored if stored[name] != observables[name]], [d or 0 for d in planned.dims or ()]
    theirs, ours = (
        read_observables({name: sources[name] for name in names}, planned.hbar, limits, dims)
        for sources in (stored, observables)
    )
    return all(equal_up_to_rounding(a, b, planned.hbar) for a, b in zip(theirs, ours, strict=True))


def _stored(source: Source) -> _OnTheWire:
    if isinstance(source, Observable):
        return exact_text(source)
    if isinstance(source, Matrix):
        matrix = np.frombuffer(source.entries, np.complex128).reshape(source.size, source.size)
        return MatrixObservable.model_validate({"matrix": matrix, "modes": source.modes})
    if isinstance(source, Projector):
        basis = {"kind": "ket"} if source.basis is None else {"kind": "sparse_ket", "basis": np.array(source.basis)}
        ket = {**basis, "amplitudes": np.frombuffer(source.amplitudes, np.complex128)}
        return ProjectorObservable.model_validate({"projector": ket, "modes": source.modes})
    return source
