import httpx
import pytest
from hypothesis import HealthCheck, settings

from quadmeter import LocalClient
from quadmeter.blas import one_blas_thread
from quadmeter_client import Client
from tests.support.service import running_service

settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Tests call the pipeline without the facade's callers, which would hold this."""
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def service_url():
    with running_service() as url:
        yield url


@pytest.fixture(scope="session")
def client(service_url):
    with Client(service_url) as client:
        yield client


@pytest.fixture(scope="session")
def local_client():
    with LocalClient() as client:
        yield client


@pytest.fixture(params=["client", "local_client"])
def either_client(request):
    """Runs a test once with `Client` and once with `LocalClient`."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def http(service_url):
    """Plain HTTP to the same service, for what the client would not send."""
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as http:
        yield http
