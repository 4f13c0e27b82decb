"""An application accepts the plans that were made for it, by this version or by 0.1, and no others.

`plans_of_0_1.json` holds requests for plans at the applications' routes, and what version 0.1 stored for each.
"""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

CASES = json.loads(Path(__file__).with_name("plans_of_0_1.json").read_text())
CHANGES = {
    "light fidelity": (("target", "gates", 1, "params", 0), 300.7001),
    "light error rates": (("errors", "loss", "gates", 0, "params", 0), 0.6001),
    "qutrit error rates": (("errors", "decay", "operator"), "a0 + 0.001 n0"),
    "ket overlap": (("target", "amplitudes", 1), [0, -0.7071]),
    "sparse ket overlap": (("target", "basis", 1), [1, 0]),
    "mixed overlap": (("target", "matrix"), [[0.7, 0], [0, 0.3]]),
}


def changed(fields, path, value):
    place = fields = copy.deepcopy(fields)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return fields


def filled(http, path, request):
    """A new plan's id, once every setting has shots."""
    plan, rng = (
        http.post(path, json=request | {"shots": 400, "seed": 0}).raise_for_status().json(),
        np.random.default_rng(0),
    )
    for index, setting in enumerate(plan["settings"]):
        shape = (setting["shots"], len(setting["angles"]))
        samples = rng.integers(request["dims"], size=shape) if "dims" in request else rng.normal(size=shape)
        http.post(
            f"/v1/plans/{plan['id']}/settings/{index}/samples", json={"samples": samples.tolist()}
        ).raise_for_status()
    return plan["id"]


@pytest.mark.parametrize("version", ["0.1", "this"])
@pytest.mark.parametrize("name", CASES)
def test_a_plan_serves_its_own_application_only(name, version, http):
    fields, route = CASES[name]["fields"], f"/v1/applications/{CASES[name]['route']}"
    plan = (
        filled(http, "/v1/plans", CASES[name]["stored"]) if version == "0.1" else filled(http, f"{route}/plans", fields)
    )
    result = http.post(route, json=fields | {"plan": plan}).raise_for_status().json()
    quantities = {quantity["name"]: quantity for quantity in result["quantities"]}
    estimates = http.get(f"/v1/plans/{plan}/estimate").raise_for_status().json()["estimates"]
    assert [e["name"] for e in estimates] == list(CASES[name]["stored"]["observables"])
    for estimate in estimates:
        for field in ("value", "std_error", "interval", "budget"):
            assert quantities[estimate["name"]][field] == estimate[field]

    for other, cause in (
        (changed(fields, *CHANGES[name]), "other observables"),
        (fields | {"confidence": 0.9}, "`confidence`"),
    ):
        refusal = http.post(route, json=other | {"plan": plan})
        assert (refusal.status_code, cause in refusal.text) == (422, True)
