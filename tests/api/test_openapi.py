import json
import subprocess
import sys

import pytest

from tests.support.service import ROOT, environment, running_service

DOCUMENT = json.loads((ROOT / "docs/openapi.json").read_text(encoding="utf-8"))
EXAMPLES = DOCUMENT["paths"]["/v1/estimate"]["post"]["requestBody"]["content"]["application/json"]["examples"]

SMALL_LIMITS = {
    "QUADMETER_LIMITS__MODES": "4",
    "QUADMETER_LIMITS__TERMS": "100",
    "QUADMETER_LIMITS__BLOCKING_SHOTS": "20000",
    "QUADMETER_LIMITS__JOB_SHOTS": "20000",
}


def test_the_committed_document_is_current(http):
    assert http.get("/openapi.json").json() == DOCUMENT, "run `make openapi`"


@pytest.mark.parametrize(("route", "status"), [("/v1/estimate", 200), ("/v1/plans", 201), ("/v1/jobs", 202)])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_work(http, name, route, status):
    response = http.post(route, json=EXAMPLES[name]["value"])
    assert response.status_code == status, response.text


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with running_service(**SMALL_LIMITS) as url:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", "--checks", checks]
        command += ["--phases", "examples,fuzzing", "--max-examples", "25", "--seed", "1"]
        command += ["--request-timeout", "600", "--suppress-health-check", "too_slow"]  # a call may compile kernels
        run = subprocess.run(
            command, cwd=tmp_path, env=environment(NO_PROXY="127.0.0.1"), capture_output=True, text=True
        )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "passed" in run.stdout
