import pickle
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from quadmeter_client import (
    Client,
    InvalidRequestError,
    LimitExceededError,
    ServiceError,
    UnreachableError,
    a,
    ad,
    n,
    p,
    states,
    x,
)


@pytest.mark.parametrize(
    ("observable", "state", "exact"),
    [
        (x(2) ** 2, states.vacuum(3), 1),
        (x(0) - 10 * p(0), states.coherent(1 + 2j), 2 - 40),
        (1j * (ad(0) - a(0)) / -2, states.coherent(3j), -3),
        (1e-20 * x(0) ** 2 * 1e20, states.squeezed(0.5), np.exp(-1)),
        (n(0), states.thermal(0.7), 0.7),
        ((x(0) - x(1)) ** 2, states.tmsv(1.0), 2 * np.exp(-2)),
        (p(0) ** 2, states.gaussian(np.diag([4, 0.25]), np.array([0, 1])), 1.25),
        (x(0), states.blackbird("name a\nversion 1.0\nXgate(0.3) | 0\n"), 0.3),
        (x(0), states.circuit(1, [states.gate("Xgate", 0.3, modes=0, dagger=True)]), -0.3),
    ],
)
def test_helpers_and_arithmetic_mean_the_same_to_the_service(client, observable, state, exact):
    assert client.estimate(observable, state, shots=1000)[0].exact == pytest.approx(exact)


def test_estimates_are_named_by_key_or_position(client):
    state = states.coherent(1.0)
    named = client.estimate({"position": x(0), "momentum": "p0"}, state)
    listed = client.estimate(np.array([1, 2]) * x(0), state)
    assert {e.name: e.exact for e in named.estimates} == pytest.approx({"position": 2, "momentum": 0})
    assert {e.name: e.exact for e in listed.estimates} == pytest.approx({"0": 2, "1": 4})


def test_the_returned_seed_reproduces_a_result(client):
    first = client.estimate(n(0), states.tmsv(1.0))
    assert first.seed < 2**53
    assert client.estimate(n(0), states.tmsv(1.0), seed=first.seed) == first
    assert client.estimate(n(0), states.tmsv(1.0), seed=2**64 - 1).value != first.value


def test_a_plan_spends_all_shots(client):
    plan = client.plan(x(0) ** 2 + p(0) ** 2, shots=1e4)
    assert sum(setting.shots for setting in plan.settings) == plan.shots == 10_000
    assert plan.predictions[0].std_error == pytest.approx(np.sqrt(8 / 10_000), rel=0.01)


def test_a_limit_has_its_own_error_which_survives_pickling(client):
    with pytest.raises(LimitExceededError) as refusal:
        client.estimate(x(0), states.vacuum(), shots=10**12)
    copied = pickle.loads(pickle.dumps(refusal.value))
    assert (copied.field, copied.status, str(copied)) == ("shots", 422, str(refusal.value))


def test_bad_arguments_are_refused_before_they_are_sent(client):
    with pytest.raises(InvalidRequestError, match=r"shot: Unknown field. Did you mean 'shots'") as refusal:
        client.estimate(x(0), states.vacuum(), shot=10)
    assert refusal.value.status is None
    with pytest.raises(InvalidRequestError, match="no order"):
        client.estimate({"x0", "p0"}, states.vacuum())
    with pytest.raises(InvalidRequestError, match="should look like"):
        Client("127.0.0.1:8000")


def test_a_refused_connection_and_a_silent_one():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        with Client(f"http://127.0.0.1:{listener.getsockname()[1]}", timeout=0.2, retries=1) as client:
            with pytest.raises(UnreachableError, match="quadmeter serve"):
                client.health()
            listener.listen()
            with pytest.raises(UnreachableError, match="longer timeout"):
                client.health()


@pytest.mark.parametrize("status", [200, 502])
def test_another_kind_of_server(status):
    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"<html>")

    with HTTPServer(("127.0.0.1", 0), Page) as server:
        threading.Thread(target=server.handle_request).start()
        url = f"http://127.0.0.1:{server.server_port}"
        with Client(url) as client, pytest.raises(ServiceError, match=f"status {status}.*<html>"):
            client.health()
