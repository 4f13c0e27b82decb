"""A line of log, an id and Prometheus metrics for every request."""

import logging
import re
import time
import uuid
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quadmeter.api.exchange import CallLimiter
from quadmeter.api.problems import error_response
from quadmeter.service import logs
from quadmeter.service.facade import Service
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_METHODS = {"GET", "HEAD", "POST", "DELETE"}
_PROBES = {"/healthz", "/readyz", "/metrics"}
_SECONDS = (0.005, 0.02, 0.05, 0.2, 0.5, 2, 5, 20, 60)


class Metrics(Collector):
    """The Prometheus metrics of one application, in a registry of their own."""

    def __init__(self, service: Service, blocking: CallLimiter) -> None:
        self._service, self._blocking = service, blocking
        self.registry = CollectorRegistry()
        self.requests = Counter(
            "quadmeter_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram(
            "quadmeter_request_seconds", "Time to answer.", ["route"], registry=self.registry, buckets=_SECONDS
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Read the gauges: the blocking calls, whether the database answers, and its jobs by status."""
        yield GaugeMetricFamily("quadmeter_blocking_calls", "Calls at work or in line.", self._blocking.inside)
        try:
            counts = self._service.jobs.counts()
        except UnavailableError:
            counts = {}
        yield GaugeMetricFamily("quadmeter_database_up", "Whether the database answers.", bool(counts))
        stored = GaugeMetricFamily("quadmeter_jobs", "Jobs in the database.", labels=["status"])
        for status, number in counts.items():
            stored.add_metric([status], number)
        yield stored


class Telemetry:
    """Middleware that gives each request an id, a line of log and its metrics.

    It also answers for a fault of the service, so that the answer and the traceback share an id.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        identifier = given if re.fullmatch(r"[A-Za-z0-9._-]{1,64}", given) else uuid.uuid4().hex
        token, started, status = logs.request_id.set(identifier), time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-ID": identifier, "X-Content-Type-Options": "nosniff"})
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:  # too late for another answer: the connection is cut, so that none takes it for whole
                raise
            _log.exception("The request failed")
            await error_response(error)(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            logs.request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Never a header or a query, where a key might be."""
        route = getattr(scope.get("route"), "path", "none")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(route).observe(seconds)
        fields = {"method": method, "path": scope["path"][:200], "status": status, "seconds": round(seconds, 4)}
        _log.log(logging.DEBUG if route in _PROBES and status == 200 else logging.INFO, "Request", extra=fields)
