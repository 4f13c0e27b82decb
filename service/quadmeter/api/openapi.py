"""The parts of the OpenAPI document that FastAPI cannot infer, because the routes read their own bodies."""

from dataclasses import fields
from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from quadmeter.api.access import needs_key
from quadmeter.api.problems import MEDIA_TYPE
from quadmeter.files import ReadOptions
from quadmeter.wire.forms import NOISE_PARTS
from quadmeter_client.models import Analysis, Problem, Request
from quadmeter_client.models._application import APPLICATIONS

_REFERENCE = "#/components/schemas/{model}"
_BODIES = (Request, Problem, Analysis, *APPLICATIONS)
_TMSV = {"kind": "circuit", "modes": 2, "gates": [{"op": "S2gate", "params": [1.0], "modes": [0, 1]}]}

_EXAMPLES = {
    "photon_number": {
        "summary": "Photons in one arm of a two-mode squeezed vacuum",
        "value": {"observables": "0.25 x0^2 + 0.25 p0^2 - 0.5", "state": _TMSV, "seed": 1},
    },
    "shared_shots": {
        "summary": "Two observables on shared shots, to a precision, from Blackbird text",
        "value": {
            "observables": {"epr": "(x0 - x1)^2 + (p0 + p1)^2", "correlation": "x0 x1"},
            "state": {"kind": "blackbird", "source": "name tmsv\nversion 1.0\nS2gate(1.0, 0.0) | [0, 1]\n"},
            "precision": 0.05,
            "seed": 1,
        },
    },
    "detector": {
        "summary": "A squeezed quadrature through a noisy, lossy detector",
        "value": {
            "observables": "p0^2",
            "state": {"kind": "gaussian", "cov": [[4, 0], [0, 0.25]]},
            "noise": {"sigma": 0.1, "efficiency": 0.8},
            "cutoff": {"sigmas": 6, "policy": "clip"},
            "strategy": "ogm",
            "seed": 1,
        },
    },
}


_PROBLEMS = {
    400: "The body is not JSON.",
    401: "The service has keys, and the request holds none of them.",
    403: "The service has no keys, and the Host or Origin is foreign.",
    404: "There is no such record.",
    409: "The call does not fit what is stored.",
    413: "The body is too large.",
    422: "A value is invalid, unphysical or past a limit.",
    429: "The service is full. Wait for `Retry-After` seconds.",
    502: "The device failed.",
    503: "The database is down, or its disk is full.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can fail in these ways."""
    schema = {"$ref": _REFERENCE.format(model="Problem")}
    return {str(n): {"description": _PROBLEMS[n], "content": {MEDIA_TYPE: {"schema": schema}}} for n in statuses}


def streams(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with something other than JSON."""
    return {200: {"content": {media_type: {} for media_type in media_types}}}


ON_A_DEVICE = problems(404, 409, 502, 503)

TAKES_A_REQUEST = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": _REFERENCE.format(model="Request")},
                "examples": _EXAMPLES,
            }
        },
    },
    "responses": problems(400, 413, 422, 429),
}


_NUMBER = {"type": ["number", "null"]}

TAKES_SHOTS = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {
                    "type": "object",
                    "required": ["samples"],
                    "additionalProperties": False,
                    "properties": {"samples": {"type": "array", "items": {"type": "array", "items": _NUMBER}}},
                },
                "example": {"samples": [[0.31, -1.2], [1.7, 0.05]]},
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}


_FILE = {"type": "string", "contentMediaType": "application/octet-stream"}
_FORM = {
    "file": {"type": "array", "items": _FILE, "description": "A record each, in any format of shots."},
    "angles": {
        "type": "array",
        "items": {"type": "string"},
        "description": "One for each file, in order: `30deg`, `0.52`, `0,90deg`, or empty if the file has phases.",
    },
    "vacuum": _FILE,
    "dark": _FILE,
    "request": {"type": "string", "description": "The fields of the JSON body, other than its data, as JSON."},
    **{option.name: {"type": "string"} for option in fields(ReadOptions)},
}


def takes_data(model: type[BaseModel], example: dict[str, Any], *plain: str) -> dict[str, Any]:
    """A body of JSON, or a form with files. The `plain` fields are those that a form is likely to need."""
    form = {name: {"type": "string"} for name in (*plain, "hbar", *NOISE_PARTS, "confidence")} | _FORM
    operation, schema = takes_json(model, example), {"type": "object", "properties": form, "required": ["file"]}
    operation["requestBody"]["content"]["multipart/form-data"] = {"schema": schema}
    return operation


def takes_json(model: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body is the JSON of this model."""
    content = {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "example": example}}
    return {"requestBody": {"required": True, "content": content}, "responses": problems(400, 413, 422, 429)}


def install(app: FastAPI) -> None:
    """Add the bodies' schemas and the key's scheme to the document that FastAPI infers."""
    inferred = app.openapi

    @cache
    def document() -> dict[str, Any]:
        _, schemas = models_json_schema([(model, "validation") for model in _BODIES], ref_template=_REFERENCE)
        whole = inferred()
        whole["components"]["schemas"].update(schemas["$defs"])
        whole["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in whole["paths"].items():
            for operation in operations.values() if needs_key(path) else ():
                operation["security"] = [{"key": []}, {}]
                operation["responses"].update(problems(401, 403))
        return whole

    app.openapi = document  # type: ignore[method-assign]
