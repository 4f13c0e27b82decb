"""`Service`: the one facade that the routes, the commands and `LocalClient` call.

    api/ ───┐               ┌─▶ wire ─▶ pipeline         estimates, analyses and applications
    cli/ ───┼─▶ Service ────┼─▶ .lab ─▶ storage, wire    plans, and the shots that a lab uploads
    local/ ─┘               └─▶ .jobs ─▶ storage, queue  jobs, which a worker measures

Its methods take and give the wire models, block until they are done, and raise the errors of `service.problems`.
Threads may share it. Whoever calls it holds `blas.one_blas_thread` meanwhile.
"""

import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from quadmeter import __version__
from quadmeter.devices.device import Device, Health
from quadmeter.files import ReadOptions
from quadmeter.service import stateless
from quadmeter.service.caller import Caller
from quadmeter.service.configuration import Configuration
from quadmeter.wire.backends import named_device, simulators, wire_device
from quadmeter.wire.documents import read_document, read_request, validated
from quadmeter.wire.files import Data
from quadmeter_client import models
from quadmeter_client.models._analysis import AnalysisOptions
from quadmeter_client.models._application import Application, LinearApplication
from quadmeter_client.models._plan import ReferenceReceipt

if TYPE_CHECKING:
    from quadmeter.jobs.queue import Queue
    from quadmeter.service.jobs import Jobs
    from quadmeter.service.plans import Plans
    from quadmeter.storage.database import Database
    from quadmeter.storage.uploads import UploadTarget

_Application = TypeVar("_Application", bound=Application)
_migrating = threading.Lock()  # Alembic keeps the migration under way in globals, whatever the database


class _Storage(NamedTuple):
    database: "Database"
    queue: "Queue"
    jobs: "Jobs"
    lab: "Plans"


class Service:
    """Everything that a user can ask of quadmeter.

    What only some calls need, above all the database and its libraries, is loaded when one first does. With
    `stores=False`, as for a command that works in its own process, there are no stored plans and no devices.
    """

    def __init__(self, configuration: Configuration, *, stores: bool = True) -> None:
        self.configuration, self.limits = configuration, configuration.limits
        self.stopping = threading.Event()
        """Once it is set, calls that wait for a job give up."""
        self.devices: dict[str, Device] = {}
        if stores and configuration.devices is not None:
            from quadmeter.devices.config import load_devices

            self.devices = load_devices(configuration.devices)
        self._stores = stores
        self._storage: _Storage | None = None
        self._opening = threading.RLock()

    # From the bytes of a request to the arguments of the methods below.

    def read_request(self, body: bytes) -> models.Request:
        """The JSON body of an estimate, a job or a plan."""
        return read_request(body, self.limits)

    def read_analysis(self, body: bytes, content_type: str) -> tuple[AnalysisOptions, Data | None]:
        """The arguments of `analyze`, from JSON or from a multipart form with files."""
        document, data = self._read_form(body, content_type)
        return validated(models.Analysis if data is None else AnalysisOptions, document), data

    def read_application(
        self, model: type[_Application], body: bytes, content_type: str
    ) -> tuple[_Application, Data | None]:
        """The arguments of `apply`, from JSON or from a multipart form with files."""
        document, data = self._read_form(body, content_type)
        return validated(model, document), data

    def read_application_plan(self, model: type[_Application], body: bytes) -> _Application:
        """The JSON body of `plan_application`."""
        return validated(model, read_document(body, self.limits))

    # Measuring and analysing.

    def estimate(self, request: models.Request, caller: Caller | None = None) -> models.Result:
        """Measure a request and wait for its result: on a simulator at once, and on a device as a job."""
        caller = caller or Caller()
        if named_device(request, self.devices) is None:
            return stateless.estimate(request, self.limits, caller.on_shots)
        return self.jobs.measure(request, caller)

    def analyze(self, request: AnalysisOptions, data: Data | None = None) -> models.Result:
        """Estimate observables from recorded shots: those in `data`, or else those of a whole `models.Analysis`."""
        if data is None:
            return stateless.analyze(request, self.limits)
        return stateless.analyze(
            request, self.limits, data.records, vacuum=data.vacuum, dark=data.dark, notices=data.notices
        )

    def apply(
        self, request: Application, data: Data | None = None, caller: Caller | None = None
    ) -> models.ApplicationResult:
        """Run an application on a stored plan's shots, on recorded ones, on a simulator or on a device."""
        from quadmeter.service import applications

        apply = partial(applications.apply, request, self.limits, data)
        if (plan_id := getattr(request, "plan", None)) is not None:
            return apply(
                plan=(self.lab.request(plan_id), partial(self.lab.estimate, plan_id)) if self._stores else None
            )
        device = named_device(models.Request(observables="1", backend=request.backend), self.devices)
        if device is None or data is not None:
            return apply()

        def on_device(asked: models.Request) -> models.Result:
            return self.estimate(asked.model_copy(update={"label": request.route}), caller)

        return apply(estimate=on_device, device_modes=device.modes)

    # Plans for a lab. What is done with a stored one is in `lab`.

    def plan(self, request: models.Request, adaptive: bool = False) -> models.Plan:
        """Choose the settings and store the plan. A device is planned for as any lab is."""
        if named_device(request, self.devices) is not None:
            request = request.model_copy(update={"backend": None})
        return self.lab.create(request, adaptive)

    def plan_application(self, request: LinearApplication) -> models.Plan:
        """Store the plan whose shots an application will be given."""
        from quadmeter.service import applications

        return self.lab.create(applications.plan_request(request, self.limits))

    def upload(
        self,
        plan_id: str,
        target: "UploadTarget",
        body: bytes,
        content_type: str,
        options: ReadOptions,
        key: str | None,
    ) -> models.Receipt | ReferenceReceipt:
        """Add shots, as JSON or a file's bytes, to a plan: to a setting by its index, or to `vacuum` or `dark`.

        Uploads under one idempotency `key` count once.
        """
        from quadmeter.wire.uploads import read_upload

        read = partial(read_upload, body, content_type, options, self.limits)
        return self.lab.upload(plan_id, target, read, key, _upload_digest(target, body, options))

    # The service itself.

    def backends(self) -> list[models.Backend]:
        """The simulators, and the devices with their health. One that has a running job is not disturbed."""
        if not self.devices:
            return simulators(self.limits)
        busy = self.jobs.busy_backends()

        def described(device: Device) -> models.Backend:
            return wire_device(device, Health("busy", "It has a job.") if device.name in busy else device.health())

        with ThreadPoolExecutor(len(self.devices)) as pool:
            return [*simulators(self.limits), *pool.map(described, self.devices.values())]

    def health(self) -> models.Health:
        """The status and the version. The database is not asked."""
        return models.Health(status="ok", version=__version__)

    def readiness(self) -> models.Health:
        """As `health`, but it raises `UnavailableError` unless the database answers."""
        self.database.ping()
        return self.health()

    # What is stored.

    @property
    def jobs(self) -> "Jobs":
        """Submitting, reading, cancelling and deleting jobs."""
        return self._opened().jobs

    @property
    def lab(self) -> "Plans":
        """Reading, advancing, estimating and deleting stored plans."""
        return self._opened().lab

    @property
    def database(self) -> "Database":
        """The database of the jobs and the plans."""
        return self._opened().database

    @property
    def queue(self) -> "Queue":
        """The tasks that workers take."""
        return self._opened().queue

    def migrate(self) -> None:
        """Create the database, or bring it up to date."""
        database, queue = self.database, self.queue
        with _migrating:
            database.migrate()
            queue.migrate()

    def close(self) -> None:
        """Close the connections to the database, if there are any."""
        if self._storage is not None:
            self._storage.database.engine.dispose()

    def _on_open(self) -> None:
        """A subclass may get the database ready here. Other threads wait, and after a failure it is called again."""

    def _opened(self) -> _Storage:
        assert self._stores
        with self._opening:
            if self._storage is None:
                self._storage = self._new_storage()
                try:
                    self._on_open()
                except BaseException:
                    self._storage.database.engine.dispose()
                    self._storage = None
                    raise
            return self._storage

    def _new_storage(self) -> _Storage:
        from quadmeter.jobs.queue import Queue
        from quadmeter.service.jobs import Jobs
        from quadmeter.service.plans import Plans
        from quadmeter.storage.database import Database

        configuration = self.configuration
        url = None if configuration.database_url is None else configuration.database_url.get_secret_value()
        database = Database(url, configuration.data_dir)
        queue = Queue(database)
        jobs = Jobs(database, queue, configuration, self.devices, self.stopping)
        return _Storage(database, queue, jobs, Plans(database, configuration))

    def _read_form(self, body: bytes, content_type: str) -> tuple[object, Data | None]:
        from quadmeter.wire.forms import read_body

        return read_body(body, content_type, self.limits)


def _upload_digest(target: "UploadTarget", body: bytes, options: ReadOptions) -> str:
    """What tells a repeated upload from another one under the same key. Digests are stored, so it must not change."""
    given = {name: value for name, value in asdict(options).items() if value != getattr(ReadOptions, name)}
    digest = hashlib.sha256(f"{target} {sorted(given.items())!a}\n".encode())
    digest.update(body)
    return digest.hexdigest()
