import httpx
import pytest
from hypothesis import HealthCheck, settings

from quadmeter_client import Client
from tests.support.service import running_service

settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


@pytest.fixture(scope="session")
def service_url():
    with running_service() as url:
        yield url


@pytest.fixture(scope="session")
def client(service_url):
    with Client(service_url) as client:
        yield client


@pytest.fixture(scope="session")
def http(service_url):
    """Plain HTTP to the same service, for what the client would not send."""
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as http:
        yield http
