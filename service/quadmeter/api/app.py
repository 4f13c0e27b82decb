"""The application."""

from fastapi import FastAPI

from quadmeter import __version__
from quadmeter.api import estimates, openapi, plans, problems, status
from quadmeter.settings import Settings

_DESCRIPTION = """\
Estimates polynomial observables of light from homodyne shots, with error bars and variance bounds.

ħ = 2 unless a request says otherwise, so the vacuum's variance is 1. Modes count from 0. Every error is an
RFC 9457 problem, with `field` where one value is at fault.
"""


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(
        title="quadmeter",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        generate_unique_id_function=lambda route: route.name,
        redoc_url=None,
    )
    app.state.limits = settings.limits
    for topic in (estimates, plans, status):
        app.include_router(topic.router)
    problems.install(app)
    openapi.install(app)
    return app
