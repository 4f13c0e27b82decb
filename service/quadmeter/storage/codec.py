"""Plans, tallies and calibrations as bytes, exactly and without pickle.

The bytes are a `.npz` archive: the arrays, and a JSON tree that says where each belongs. Whatever was written must
open forever, so a tag or a field is never renamed or removed, and a new field has a default that means what older
data meant.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats
from quadmeter.clifford.plan import CliffordPlan
from quadmeter.estimation.comoments import CoMoments
from quadmeter.estimation.detector import Cutoff, Detector, Marginals, StatedError
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Excerpt, Tally
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan
from quadmeter.records.alarms import Finding
from quadmeter.records.calibration import Calibration
from quadmeter.records.reference import Reference
from quadmeter.settings import Settings

TYPES: dict[str, type[Any]] = {
    "calibration": Calibration,
    "clifford_plan": CliffordPlan,
    "comoments": CoMoments,
    "cutoff": Cutoff,
    "detector": Detector,
    "excerpt": Excerpt,
    "finding": Finding,
    "marginals": Marginals,
    "plan": Plan,
    "random_plan": RandomPlan,
    "reference": Reference,
    "settings": Settings,
    "shadow_plan": ShadowPlan,
    "stage": PlannedRound,
    "stated_error": StatedError,
    "strings": Strings,
    "tally": Tally,
    "terms": Terms,
}
_TAGS = {kind: tag for tag, kind in TYPES.items()}


def encode(value: Any) -> bytes:
    """The bytes of scalars, arrays, lists, tuples and the classes in `TYPES`, nested in any way."""
    arrays: list[Any] = []
    tree = json.dumps(_flatten(value, arrays)).encode()
    file = io.BytesIO()
    np.savez(file, *arrays, tree=np.frombuffer(tree, np.uint8))
    return file.getvalue()


def decode(content: bytes, dims: Sequence[int] = ()) -> Any:
    """The inverse of `encode`. A tally of qudits in format 0001 needs the `dims` of its modes."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return _build(json.loads(archive["tree"].tobytes()), archive, dims)


def as_settings(stored: Settings | Floats, dims: Sequence[int]) -> Settings:
    """Format 0001 stored settings as their keys, and one row of NaN for a plan that lists none."""
    if isinstance(stored, Settings):
        return stored
    return Settings.none(stored.shape[1]) if np.isnan(stored).any() else Settings.from_keys(stored, dims)


def _flatten(value: Any, arrays: list[Any]) -> Any:
    """A scalar as itself, and anything else as [tag, content]."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return ["array", len(arrays) - 1]
    if isinstance(value, csr_array):
        return ["csr", [_flatten(part, arrays) for part in (value.data, value.indices, value.indptr, value.shape)]]
    if type(value) in (tuple, list):
        return [type(value).__name__, [_flatten(item, arrays) for item in value]]
    if type(value) not in _TAGS:
        raise TypeError(f"{type(value).__qualname__} cannot be stored: give it a tag in {__name__}.TYPES")
    members = {field.name: _flatten(getattr(value, field.name), arrays) for field in fields(value) if field.init}
    return [_TAGS[type(value)], members]


def _build(node: Any, archive: Any, dims: Sequence[int]) -> Any:
    if not isinstance(node, list):
        return node
    tag, content = node
    if tag == "array":
        return archive[f"arr_{content}"]
    if tag in TYPES:
        members = {name: _build(member, archive, dims) for name, member in content.items()}
        if "settings" in members:
            members["settings"] = as_settings(
                members["settings"], members["terms"].dims if "terms" in members else dims
            )
        return TYPES[tag](**members)
    if tag not in ("csr", "tuple", "list"):
        raise ValueError(f"a stored {tag!r} comes from a newer release")
    items = [_build(item, archive, dims) for item in content]
    if tag == "csr":
        return csr_array(tuple(items[:3]), items[3])
    return tuple(items) if tag == "tuple" else items
