"""What the service offers, and whether it is up. The `async` routes answer under any load."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from quadmeter.api.exchange import service_of
from quadmeter.api.openapi import problems, streams
from quadmeter.limits import Limits
from quadmeter_client.models import Backend, Health

router = APIRouter(tags=["service"])


@router.get("/v1/backends")
def list_backends(http: Request) -> list[Backend]:
    """The sources of shots: the simulators, and the devices with their health."""
    return service_of(http).backends()


@router.get("/v1/limits")
async def get_limits(http: Request) -> Limits:
    """How large a request may be."""
    return service_of(http).limits


@router.get("/healthz")
async def health(http: Request) -> Health:
    """Answers once the service is ready for estimates."""
    return service_of(http).health()


@router.get("/readyz", responses=problems(503))
def readiness(http: Request) -> Health:
    """Answers with 200 only while the database does."""
    return service_of(http).readiness()


@router.get("/metrics", response_class=Response, responses=streams("text/plain"))
def metrics(http: Request) -> Response:
    """In Prometheus' text format."""
    return Response(generate_latest(http.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)
