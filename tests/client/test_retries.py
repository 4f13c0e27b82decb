"""The client against a server that fails to order."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from quadmeter_client import BusyError, Client, UnreachableError, models, states

JOB = models.Job(
    id="a",
    status="queued",
    backend="gaussian",
    seed=1,
    shots=1,
    shots_done=0,
    progress=0,
    keep_samples=False,
    created_at=0,
    versions={},
)


@contextmanager
def answering(*statuses, **options):
    """A client, and the idempotency keys that arrive. For a status of None the connection is dropped."""
    keys, script = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            keys.append(self.headers["Idempotency-Key"])
            if (status := next(script)) is not None:
                self.send_response(status)
                self.end_headers()
                body = JOB if status == 202 else models.Problem(title="", status=status, detail="full")
                self.wfile.write(body.model_dump_json().encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            with Client(f"http://127.0.0.1:{server.server_port}", **options) as client:
                yield client, keys
        finally:
            server.shutdown()


def test_a_submission_is_retried_under_one_key():
    with answering(None, 503, 202, 202) as (client, keys):
        assert client.submit("x0", states.vacuum()).id == "a"
        client.submit("x0", states.vacuum())
    assert keys[0] == keys[1] == keys[2] != keys[3]


def test_retries_end():
    with answering(429, 429, retries=1) as (client, keys), pytest.raises(BusyError, match="full"):
        client.submit("x0", states.vacuum())
    assert len(keys) == 2


def test_an_estimate_that_may_have_run_is_not_sent_again():
    with answering(None) as (client, keys), pytest.raises(UnreachableError):
        client.estimate("x0", states.vacuum())
    assert len(keys) == 1


def test_a_progress_bar_is_drawn_when_asked_for(client, capsys):
    job = client.submit("x0", states.vacuum())
    job.result()
    assert capsys.readouterr().err == ""
    job.result(progress=True)
    assert "100%  completed, 10,000 shots" in capsys.readouterr().err
