"""The HTTP application: the routes, with their middleware."""

from fastapi import FastAPI

from quadmeter import __version__
from quadmeter.api import analysis, applications, console, estimates, jobs, openapi, pages, plans, problems, status
from quadmeter.api.access import Access
from quadmeter.api.exchange import CallLimiter
from quadmeter.api.telemetry import Metrics, Telemetry
from quadmeter.service.facade import Service

_DESCRIPTION = """\
Estimates polynomial observables of light from homodyne shots, with error bars and variance bounds.

ħ = 2 unless a request says otherwise, so the vacuum's variance is 1. Modes count from 0. Every error is an
RFC 9457 problem, with `field` where one value is at fault.
"""


def create_app(service: Service) -> FastAPI:
    """The application whose routes call this service."""
    app = FastAPI(
        title="quadmeter",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,
        redoc_url=None,
    )
    configuration = service.configuration
    app.state.service = service
    app.state.blocking = CallLimiter(configuration.blocking_calls, configuration.waiting_calls)
    # Submissions and uploads have places of their own, so that long estimates do not hold them up.
    app.state.submitting = CallLimiter(configuration.blocking_calls, configuration.waiting_calls)
    app.state.metrics = Metrics(service, app.state.blocking)
    app.add_middleware(Access, configuration.keys)
    app.add_middleware(Telemetry, app.state.metrics)
    for topic in (estimates, jobs, plans, analysis, applications, status, console, pages):
        app.include_router(topic.router)
    problems.install(app)
    openapi.install(app)
    return app
