import pytest
from typer.testing import CliRunner

from quadmeter.cli.main import app
from quadmeter.errors import InputError
from quadmeter.service.configuration import Configuration
from tests.support.app import talk


def test_every_route_but_the_probes_needs_a_key():
    async def conversation(http):
        paths = (await http.get("/openapi.json")).json()["paths"]
        for path, method in [(route, method) for route in paths for method in paths[route]]:
            for given in ("", "Bearer", "Bearer fir", "Bearer first,second", "Basic first", "Bearer é"):
                response = await http.request(method, path, headers={"Authorization": given.encode()})
                assert (response.status_code == 401) == (path.startswith("/v1") or path == "/metrics"), path
        keyed = [{"Authorization": key, "Host": "lab.test"} for key in ("Bearer first", "bearer second")]
        return [await http.get("/v1/limits", headers=headers) for headers in [{}, *keyed]]

    refused, *admitted = talk(conversation, api_keys="first, second")
    assert refused.headers["WWW-Authenticate"] == "Bearer"
    assert [response.status_code for response in admitted] == [200, 200]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "lab.test"}, 403),
        ({"Host": "127.0.0.1.lab.test"}, 403),
        ({"Origin": "http://lab.test"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_keys_only_this_machine_is_answered(http, headers, status):
    assert http.get("/v1/limits", headers=headers).status_code == status


def test_without_keys_the_service_does_not_listen_beyond_loopback(tmp_path):
    for host in ("0.0.0.0", "::", "", "lab.test"):
        with pytest.raises(InputError, match="Set QUADMETER_API_KEYS"):
            Configuration(host=host, api_keys="").require_safe_host()
        Configuration(host=host, api_keys="key").require_safe_host()
    (tmp_path / "file").touch()  # as the data directory, it would stop a start that got past the guard
    command = ["serve", "--host", "0.0.0.0", "--data-dir", str(tmp_path / "file")]
    run = CliRunner().invoke(app, command, env={"QUADMETER_API_KEYS": None})
    assert run.exit_code == 1
    assert "Set QUADMETER_API_KEYS" in run.stderr
