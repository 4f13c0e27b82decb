"""Jobs on loopback: a crowd of clients, the wait for a start, the cost of checkpoints, and a second worker.

Run from the checkout: `python -m benchmarks.jobs`. The last part needs PostgreSQL's programs.
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import httpx

from quadmeter_client import Client, Result, states
from tests.support.postgres import running_postgres
from tests.support.service import announced, running_service, started

OBSERVABLE, STATE = "n0 n1 + x0", states.tmsv(0.5)
WARM = {"QUADMETER_WARM_UP": "before"}


def crowd(clients: int, jobs: int) -> None:
    """Without retries, so that no refusal is hidden. The service's log says how often each job completed."""

    def submit_share(first: int) -> list[tuple[int, str | None]]:
        body = {"observables": OBSERVABLE, "state": STATE.model_dump(mode="json"), "shots": 1000}
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
            answers = [http.post("/v1/jobs", json=body | {"seed": seed}) for seed in range(first, jobs, clients)]
        return [(answer.status_code, answer.json().get("id")) for answer in answers]

    with tempfile.TemporaryDirectory() as directory, (path := Path(directory, "log")).open("w") as log:
        with running_service(log=log, QUADMETER_LOG_LEVEL="info", **WARM) as url, Client(url) as client:
            start = time.perf_counter()
            with ThreadPoolExecutor(clients) as pool:
                answers = [answer for share in pool.map(submit_share, range(clients)) for answer in share]
            submitted = time.perf_counter() - start
            while any(client.jobs(status="queued")) or any(client.jobs(status="running")):
                time.sleep(0.2)
            ended = time.perf_counter() - start
            whole = {job.id for job in client.jobs(status="completed") if job.shots_done == 1000}
        lines = [json.loads(line) for line in path.read_text().splitlines()]
    completions = Counter(line["job_id"] for line in lines if line["message"] == "Job completed")
    print(f"{clients} clients, {jobs} jobs: submitted in {submitted:.1f} s, all ended after {ended:.1f} s")
    print(f"  answers by status  {dict(Counter(status for status, _ in answers))}")
    print(f"  lost               {len({job_id for _, job_id in answers if job_id} - whole)}")
    print(f"  completed twice    {sum(count > 1 for count in completions.values())}")
    print(f"  5xx                {sum(line.get('status', 0) >= 500 for line in lines)}")


def start_and_checkpoints(shots: int, repeats: int) -> None:
    with running_service(QUADMETER_LIMITS__BLOCKING_SHOTS=str(shots), **WARM) as url, Client(url) as client:
        waits = []
        for _ in range(20):
            time.sleep(0.2)
            sent = time.time()
            job = client.submit(OBSERVABLE, STATE, shots=1000)
            job.result(progress=False)
            waits.append(job.record().started_at.timestamp() - sent)
        print(f"From the call to the start, when idle: median {median(waits):.3f} s, most {max(waits):.3f} s")

        ratios = []
        for _ in range(repeats):
            start = time.perf_counter()
            blocking = client.estimate(OBSERVABLE, STATE, shots=shots, seed=1)
            plain = time.perf_counter() - start
            seconds, result = long_job(client, shots)
            assert result == blocking
            ratios.append(seconds / plain)
        print(f"A job of {shots:,} shots takes {median(ratios):.2f} times a blocking call ({plain:.1f} s)")


def second_worker(shots: int, repeats: int) -> None:
    with running_postgres() as postgres:
        shared = {"QUADMETER_DATABASE_URL": postgres.url, "QUADMETER_THREADS": "1"} | WARM
        with (
            running_service("--no-worker", **shared) as url,
            Client(url) as client,
            started("worker", "--id", "first", **shared) as first,
        ):
            announced(first)
            alone = [long_job(client, shots) for _ in range(repeats)]
            with started("worker", "--id", "second", **shared) as second:
                announced(second)
                together = [long_job(client, shots) for _ in range(repeats)]
    assert all(result == alone[0][1] for _, result in alone + together)
    one, two = ([round(seconds, 1) for seconds, _ in runs] for runs in (alone, together))
    print(f"Two single-threaded workers are {median(one) / median(two):.2f} times as fast as one ({two}, {one} s)")


def long_job(client: Client, shots: int) -> tuple[float, Result]:
    """Timed by the service, so that the client's pauses between questions do not count."""
    job = client.submit(OBSERVABLE, STATE, shots=shots, seed=1)
    result, record = job.result(progress=False), job.record()
    return (record.finished_at - record.created_at).total_seconds(), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--shots", type=float, default=5e8, help="of a long job")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    crowd(options.clients, options.jobs)
    start_and_checkpoints(int(options.shots), options.repeats)
    second_worker(int(options.shots), options.repeats)


if __name__ == "__main__":
    main()
