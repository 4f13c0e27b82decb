"""The parts of the OpenAPI document that FastAPI cannot infer, because the routes read their own bodies."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from quadmeter.api.problems import MEDIA_TYPE
from quadmeter_client.models import Problem, Request

_REFERENCE = "#/components/schemas/{model}"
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


def _problem(description: str) -> dict[str, Any]:
    schema = {"$ref": _REFERENCE.format(model="Problem")}
    return {"description": description, "content": {MEDIA_TYPE: {"schema": schema}}}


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
    "responses": {
        "400": _problem("The body is not JSON."),
        "413": _problem("The body is too large."),
        "422": _problem("A value is invalid, unphysical or past a limit."),
    },
}


def install(app: FastAPI) -> None:
    inferred = app.openapi

    @cache
    def document() -> dict[str, Any]:
        _, schemas = models_json_schema([(Request, "validation"), (Problem, "validation")], ref_template=_REFERENCE)
        whole = inferred()
        whole["components"]["schemas"].update(schemas["$defs"])
        return whole

    app.openapi = document  # type: ignore[method-assign]
