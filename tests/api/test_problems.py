import json

import pytest

VACUUM = {"kind": "circuit", "modes": 1}


def body(**fields):
    return json.dumps({"observables": "x0", "state": VACUUM, **fields})


def circuit(**gate):
    return {**VACUUM, "gates": [{"op": "Vacuum", "modes": [0]}, {"op": "Sgate", "modes": [0], **gate}]}


def problem_of(response, status):
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    assert len(response.content) < 1000
    return response.json()


INVALID = [
    ("{}", "observables", "required"),
    ("[]", None, "should be an object"),
    (body(Shots=1), "Shots", "Did you mean 'shots'?"),
    (body(noise={"eficiency": 1}), "noise.eficiency", "Did you mean 'efficiency'?"),
    (body(noise={"efficiency": 60}), "noise.efficiency", "at most 1, or one for each mode; got 60"),
    (body(cutoff={"bound": 1, "sigmas": 1}), "cutoff", "exactly one"),
    (body(shots=True), "shots", "got True"),
    (body(shots="10"), "shots", "got '10'"),
    (body(shots=10**400), "shots", "less than"),
    (body(hbar=10**400), "hbar", "number"),
    (body(hbar=float("nan")), "hbar", "finite"),
    (body(precision=float("inf")), "precision", "finite"),
    (body(observables=[]), "observables", "at least one"),
    (body(observables="x0\ud800"), "observables", "Unicode"),
    (body(observables={"\ud800": "x0"}), "observables", "Unicode"),
    (body(backend="\ud800"), "backend", "unicode"),
    (body(**{"\ud800": 1}), "\\ud800", "Unknown field"),
    (body(state={"modes": 1}), "state.kind", "needs a kind"),
    (body(state={"kind": "circus" * 1000}), "state.kind", "'circuit'"),
    (body(state={"kind": "\ud800"}), "state.kind", "'circuit'"),
    (body(state=circuit(params=[1, None])), "state.gates[1].params[1]", "finite number"),
    (body(state=circuit(params=[1, [True, 0]])), "state.gates[1].params[1]", "finite number"),
    (body(state=circuit(params=[1, True])), "state.gates[1].params", "needs a number"),
    (body(state=circuit(params=["1"])), "state.gates[1].params", "needs a number"),
    (body(prior=circuit(modes=[-1])), "prior.gates[1].modes[0]", "got -1"),
    (body(prior="vacuum"), "prior", "'pilot'"),
    (body(state={"kind": "gaussian", "cov": [[1, 0], [None, 1]]}), "state.cov[1][0]", "number"),
    (body(hbar=json.loads("[" * 500 + "]" * 500)), "hbar", "number"),
    (body(state=circuit(params=json.loads("[" * 500 + "]" * 500))), "state.gates[1].params[0]", "number"),
]


@pytest.mark.parametrize(("content", "field", "cause"), INVALID, ids=[str(case[1]) for case in INVALID])
def test_an_invalid_value_is_named(http, content, field, cause):
    problem = problem_of(http.post("/v1/estimate", content=content), 422)
    assert (problem.get("field"), problem["code"]) == (field, "invalid_input")
    assert cause in problem["detail"]


MALFORMED = {
    "empty": b"",
    "line 2, column 3": b'{"shots": 1,\n  seed: 2}',
    "nested too deeply": b"[" * 1_000_000,
    "thousands of digits": b'{"shots": ' + b"9" * 1_000_000 + b"}",
    "'a' appears more than once": b'{"observables": {"a": "x0", "a": "p0"}}',
    "Line 2 is not valid UTF-8": '{\n"observables": "x0²"}'.encode("cp1252"),
}


@pytest.mark.parametrize("cause", MALFORMED)
def test_malformed_json(http, cause):
    assert cause in problem_of(http.post("/v1/plans", content=MALFORMED[cause]), 400)["detail"]


def test_too_many_values_are_refused_unparsed(http):
    assert "values" in problem_of(http.post("/v1/estimate", content=b"[]," * 10_000_000), 413)["detail"]


def test_too_many_gates_are_refused_unvalidated(http):
    problem = problem_of(http.post("/v1/estimate", content=body(state={"gates": [0] * 100_001})), 422)
    assert (problem["field"], problem["code"]) == ("state.gates", "limit_exceeded")


def test_an_unknown_route_and_a_wrong_method(http):
    assert "/v1/estimates" in problem_of(http.post("/v1/estimates"), 404)["detail"]
    response = http.get("/v1/estimate")
    assert "takes POST" in problem_of(response, 405)["detail"]
    assert response.headers["allow"] == "POST"
