"""What the service offers, and whether it is up. These need no thread, so they answer under any load."""

from fastapi import APIRouter, Request

from quadmeter import __version__
from quadmeter.api.exchange import limits_of
from quadmeter.contract import service
from quadmeter.limits import Limits
from quadmeter_client.models import Backend, Health

router = APIRouter(tags=["service"])


@router.get("/v1/backends")
async def list_backends(http: Request) -> list[Backend]:
    """The sources of shots."""
    return service.backends(limits_of(http))


@router.get("/v1/limits")
async def get_limits(http: Request) -> Limits:
    """How large a request may be."""
    return limits_of(http)


@router.get("/healthz")
async def health() -> Health:
    """Answers once the service is ready for estimates."""
    return Health(status="ok", version=__version__)
