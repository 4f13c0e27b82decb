"""Uploads over HTTP."""

import io
import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from quadmeter.errors import LimitError
from quadmeter.files import Shots
from quadmeter.storage import locks
from quadmeter_client import models
from tests.support.jobs import opened
from tests.support.postgres import running_postgres
from tests.support.service import ROOT

SHOTS = np.random.default_rng(0).normal(size=(40, 3))


def plan_of(http, observables="x0 x2", **fields):
    return "/v1/plans/" + http.post("/v1/plans", json={"observables": observables, **fields}).json()["id"]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def text(array, header, delimiter=","):
    return "\n".join([header, *(delimiter.join(map(repr, row)) for row in array.tolist())]) + "\n"


@pytest.mark.parametrize(
    ("content", "query"),
    [
        (json.dumps({"samples": SHOTS.tolist()}), {}),
        (json.dumps({"samples": SHOTS[:, ::2].tolist()}).encode("utf-16"), {}),
        (npy(SHOTS), {}),
        (npy(SHOTS.T), {"transpose": True}),
        (text(SHOTS[:, ::2], "q0;q2", ";").replace(".", ","), {}),
        (text(SHOTS[:, ::-1], "a,b,c"), {"columns": "q1,_,q0"}),
    ],
    ids=range(6),
)
def test_every_form_gives_the_same_shots(http, content, query):
    plan = plan_of(http)
    receipt = http.post(f"{plan}/settings/0/samples", content=content, params=query).json()
    assert (receipt["shots"], receipt["received"], receipt["planned"]) == (40, 40, 10_000)
    assert http.get(f"{plan}/estimate").json()["estimates"][0]["value"] == pytest.approx(SHOTS[:, ::2].prod(1).mean())
    with np.load(io.BytesIO(http.get(f"{plan}/samples").content)) as kept:
        assert np.array_equal(kept["samples"], SHOTS[:, ::2])
        assert kept["modes"].tolist() == [0, 2]


def test_what_matlab_makes_of_a_row_a_column_a_number_and_nan(http):
    one, three = plan_of(http, "x0"), plan_of(http)
    for plan, samples, counts in [(one, [1, None, 2], (2, 1)), (one, 0.5, (1, 0)), (three, [1, None, 3], (1, 0))]:
        receipt = http.post(f"{plan}/settings/0/samples", json={"samples": samples}).json()
        assert (receipt["shots"], receipt["dropped"]) == counts
    assert http.get(one).json()["settings"][0]["received"] == 3
    assert http.get(f"{one}/samples?format=csv").text.split() == [
        "phase0,q0",
        "0.0,1.0",
        "0.0,nan",
        "0.0,2.0",
        "0.0,0.5",
    ]


@pytest.mark.parametrize(
    ("content", "place", "status", "cause"),
    [
        ("", "0/samples", 400, "empty"),
        ("samples=1%2C2", "0/samples", 400, "MediaType"),
        ('{"samples": [[1, 2]', "0/samples", 400, "not valid JSON"),
        ('{"sample": [[1, 2]]}', "0/samples", 422, "one field"),
        ('{"samples": []}', "0/samples", 422, "no shots"),
        ('{"samples": [[1, 2], [3]]}', "0/samples", 422, "row has 1"),
        ('{"samples": [[1, "2"]]}', "0/samples", 422, "a number"),
        ('{"samples": [[1, true]]}', "0/samples", 422, "a number"),
        ('{"samples": [[1, 2, 3, 4], [1, 2, 3, 4]]}', "0/samples", 422, "transpose"),
        ('{"samples": [1, 2]}', "0/samples", 422, "could be one shot"),
        ('{"samples": [[1e30]]}', "0/samples", 422, "placeholder"),
        ('{"samples": [[1]]}', "1/samples", 404, "settings 0 to 0"),
        ('{"samples": [[1]]}', "-1/samples", 404, "settings 0 to 0"),
        ("1.5\n", "0/samples?colums=q0", 422, "Unknown option"),
        ("1.5\n", "0/samples?decimal=dot", 422, "decimal"),
        ("q0\n0.3\n-0.1\n", "0/samples", 422, "named for modes"),
        ("phase,q1\n1.57,0.3\n1.57,-0.1\n", "0/samples", 422, "setting's index"),
    ],
)
def test_a_bad_upload_names_its_cause_and_stores_nothing(http, content, place, status, cause):
    plan = plan_of(http, "x1")
    response = http.post(f"{plan}/settings/{place}", content=content)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text
    assert http.get(plan).json()["received"] == 0


def test_an_eigenvalue_is_not_a_level(http):
    response = http.post(f"{plan_of(http, 'Z1', dims=[2, 2])}/settings/0/samples", json={"samples": [[0, 1], [0, -1]]})
    assert "shot 1 has -1 on mode 1" in response.json()["detail"]


def test_a_key_counts_once_and_refuses_another_upload(http):
    plan = plan_of(http, "n0")

    def post(index, value):
        body = {"samples": [[value]]}
        return http.post(f"{plan}/settings/{index}/samples", json=body, headers={"Idempotency-Key": "k"})

    assert post(0, 1.0).json() == post(0, 1.0).json()
    assert [post(0, 2.0).status_code, post(1, 1.0).status_code, http.get(f"{plan}/estimate").status_code] == [409] * 3
    assert [row[-1] for row in http.get(plan, headers={"Accept": "text/csv"}).text.split()[1:]] == ["1", "0"]
    assert (http.delete(plan).status_code, post(0, 1.0).status_code) == (204, 404)


@pytest.fixture(params=["sqlite", "postgres"])
def two_services(request, tmp_path):
    def both(url):
        with opened(tmp_path, database_url=url) as first, opened(tmp_path, database_url=url) as second:
            yield first, second

    if request.param == "sqlite":
        yield from both(None)
    else:
        with running_postgres() as postgres:
            yield from both(postgres.url)


def test_two_services_share_uploads_rounds_and_locks(two_services):
    first, second = two_services
    plan = first.lab.create(models.Request(observables="x0", prior="pilot"))
    pieces = [np.random.default_rng(i).normal(size=(150_000 if i == 3 else 50, 1)) for i in range(12)]

    def send(turn):
        shots = Shots(pieces[turn // 4], None, ())
        return two_services[turn % 2].lab.upload(plan.id, 0, lambda: shots, str(turn // 4), "")

    with ThreadPoolExecutor(8) as pool:
        assert len({receipt.received for receipt in pool.map(send, range(48))}) == 12
        assert {p.rounds for p in pool.map(lambda service: service.lab.advance(plan.id), two_services * 2)} == {2}
    assert second.lab.estimate(plan.id).value == pytest.approx(np.vstack(pieces).mean(), abs=1e-12)

    with locks.attempt(first.database, "bench") as held, locks.attempt(second.database, "bench") as refused:
        held()
        assert refused is None
    with locks.attempt(second.database, "other") as other:
        assert other is not None


def test_kept_shots_are_bounded(tmp_path):
    with opened(tmp_path, kept_outcomes=100) as service:
        plan, shots = service.lab.create(models.Request(observables="x0 x2")), Shots(SHOTS, None, ())
        service.lab.upload(plan.id, 0, lambda: shots, None, "")
        with pytest.raises(LimitError, match="at most 50 shots, and this one has 40"):
            service.lab.upload(plan.id, 0, lambda: shots, None, "")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_manual_s_curl_lines_run(service_url, tmp_path):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/lab.md").read_text("utf-8"), re.DOTALL))
    for index in range(2):
        np.savetxt(tmp_path / f"setting{index}.csv", np.random.default_rng(index).normal(0, 3**0.5, 5000))
    script = script.replace("http://127.0.0.1:8000", service_url)
    subprocess.run(["sh", "-ec", "export no_proxy=127.0.0.1\n" + script], cwd=tmp_path, check=True, capture_output=True)
    result = models.Result.model_validate_json((tmp_path / "result.json").read_text())
    assert result.shots == 10_003 == len((tmp_path / "shots.csv").read_text().split()) - 1
    assert abs(result.value - 1) < 4 * result.std_error
