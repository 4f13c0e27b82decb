"""What is stored beside a job or a plan so that it can be traced, and set up again as it was."""

import hashlib
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any

from quadmeter import __version__
from quadmeter.limits import Limits
from quadmeter_client.models import Request

_LIBRARIES = ("numpy", "scipy", "numba", "strawberryfields", "thewalrus")


def versions(earlier: dict[str, list[str]] | None = None) -> dict[str, list[str]]:
    """The versions of quadmeter and its libraries: the `earlier` ones, then this process's where they differ."""
    merged = dict(earlier or {})
    for name, installed in _installed().items():
        merged[name] = list(dict.fromkeys([*merged.get(name, []), installed]))
    return merged


def seeded(request: Request, seed: int) -> str:
    """The request as JSON, with its seed and with today's defaults written out."""
    return request.model_copy(update={"seed": seed}).model_dump_json(exclude_none=True)


def digest(request: Request) -> str:
    """A hash of a request that is the same for two bodies that differ only in layout, or in stating a default."""
    return hashlib.sha256(request.model_dump_json(exclude_defaults=True).encode()).hexdigest()


def restored(request: str, limits: dict[str, Any]) -> tuple[Request, Limits]:
    """A stored request, and the limits that admitted it: lowering them later strands nothing."""
    known = {field.name: limits[field.name] for field in fields(Limits) if field.name in limits}
    return Request.model_validate_json(request), Limits(**known)


@cache
def _installed() -> dict[str, str]:
    return {"quadmeter": __version__} | {name: version(name) for name in _LIBRARIES}
