"""What a lab can do with plans: make one, upload its shots, ask for the next round, and read the result."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.files import Shots
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.records.record import Record
from quadmeter.records.recording import Recording, Rereadable
from quadmeter.service.configuration import Configuration
from quadmeter.service.downloads import Download, Part
from quadmeter.settings import Setting
from quadmeter.storage import plans, uploads
from quadmeter.storage.database import Database
from quadmeter.storage.errors import ConflictError, NotFoundError
from quadmeter.storage.uploads import Upload, UploadTarget
from quadmeter.wire import plans as lab
from quadmeter.wire.requests import Setup
from quadmeter.wire.results import wire_result, wire_warnings
from quadmeter_client import models
from quadmeter_client.models._plan import Receipt, ReferenceName, ReferenceReceipt


@dataclass(frozen=True, eq=False)
class _Opened:
    """A plan's rounds so far. The lists of rounds and of settings' values go by a setting's index."""

    setup: Setup
    listings: list[lab.Listing]
    rounds: list[int]
    settings: list[Setting]
    planned: list[int]


class Plans:
    """The stored plans of one database."""

    def __init__(self, database: Database, configuration: Configuration) -> None:
        self._database, self._configuration = database, configuration
        self._opened = lru_cache(maxsize=8)(self._open)

    def create(self, request: models.Request, adaptive: bool = False) -> models.Plan:
        """Plan the first round of a request, and store it. If `adaptive`, its shots decide the next round."""
        limits = self._configuration.limits
        plan, listing = lab.first_round(lab.plan_setup(request, limits), adaptive)
        with self._database.write() as connection:
            plans.add(connection, request, limits, plan, listing)
        return plan

    def get(self, plan_id: str) -> models.Plan:
        """A stored plan, with the numbers of shots that have arrived."""
        return _counted(*self._snapshot(plan_id))

    def request(self, plan_id: str) -> models.Request:
        """The request that a plan was made for."""
        with self._database.read() as connection:
            return plans.request(connection, plan_id)[0]

    def delete(self, plan_id: str) -> None:
        """Remove a plan, with its shots."""
        with self._database.write() as connection:
            plans.delete(connection, plan_id)

    def upload(
        self, plan_id: str, target: UploadTarget, read: Callable[[], Shots], key: str | None, digest: str
    ) -> Receipt | ReferenceReceipt:
        """Add shots to a setting, by its index, or to the `vacuum` or `dark` record.

        All of them are on disk when it returns, and none if it raises. An upload that repeats an earlier `key` and
        `digest` is not read, and gets the earlier receipt.
        """
        with self._database.read() as connection:
            rounds = plans.progress(connection, plan_id).rounds
            if (earlier := uploads.receipt_under(connection, plan_id, key, digest)) is not None:
                return earlier
        opened = self._opened(plan_id, rounds)
        if isinstance(target, str):
            upload = lab.accepted_reference(opened.setup, target, read())
        elif 0 <= target < len(opened.settings):
            upload = lab.accepted(opened.setup, opened.settings[target], read())
        else:
            message = f"The plan has the settings 0 to {len(opened.settings) - 1:,}, counted from 0."
            raise NotFoundError(message, "index")
        rows, most = len(upload.outcomes), self._configuration.kept_outcomes // len(opened.setup.experiment.goal.modes)

        with self._database.write() as connection:
            progress = plans.progress(connection, plan_id, lock=True)
            if (earlier := uploads.receipt_under(connection, plan_id, key, digest)) is not None:
                return earlier
            if progress.rows + rows > most:
                message = f"A plan of this many modes keeps at most {most:,} shots, and this one has {progress.rows:,}."
                raise LimitError(message, "samples")
            counts: dict[str, Any] = {
                "shots": upload.shots,
                "dropped": rows - upload.shots,
                "received": uploads.received(connection, plan_id, target) + upload.shots,
                "warnings": wire_warnings(upload.notices),
            }
            receipt = (
                ReferenceReceipt(reference=target, **counts)
                if isinstance(target, str)
                else Receipt(setting=target, planned=opened.planned[target], **counts)
            )
            uploads.add(connection, progress, target, upload.outcomes, receipt, key, digest)
        return receipt

    def delete_reference(self, plan_id: str, name: ReferenceName) -> None:
        """Remove the `vacuum` or `dark` record, so that a wrong one can be replaced."""
        with self._database.write() as connection:
            uploads.delete_reference(connection, plans.progress(connection, plan_id, lock=True), name)

    def estimate(self, plan_id: str) -> models.Result:
        """The result of the rounds that have shots of every setting. Raises `ConflictError` if the first has not."""
        plan, arrived = self._snapshot(plan_id)
        opened, plan = self._opened(plan_id, plan.rounds), _counted(plan, arrived)
        if lacking := lab.lacking(plan, opened.listings[0]):
            raise ConflictError(f"There is no estimate yet: {lacking}.", "settings")
        recorded, notices = self._recorded(plan_id, opened, arrived), []
        if (whole := len(recorded.rounds)) < plan.rounds:
            message = f"Round {whole} does not count yet: {lab.lacking(plan, opened.listings[whole])}."
            notices.append(Notice("missing_settings", message))
        return wire_result(replace(opened.setup, backend="lab"), recorded.report(notices))

    def advance(self, plan_id: str) -> models.Plan:
        """Add the next round, or make the plan final. Nothing changes while the latest round has no shots."""
        plan, arrived = self._snapshot(plan_id)
        opened, counted = self._opened(plan_id, plan.rounds), _counted(plan, arrived)
        untouched = all(isinstance(u.target, str) or opened.rounds[u.target] < plan.rounds - 1 for u in arrived)
        if plan.final or (untouched and plan.rounds > 1):
            return counted
        if lacking := lab.lacking(counted, opened.listings[-1]):
            raise ConflictError(f"The next round depends on this one, and {lacking}.", "settings")
        planned_round = self._recorded(plan_id, opened, arrived).next_round()
        revised, listing = plan.model_copy(update={"final": True}), None
        if planned_round is not None:
            revised, listing = lab.with_round(opened.setup, plan, planned_round)
        with self._database.write() as connection:
            plans.progress(connection, plan_id, lock=True)
            if plans.document(connection, plan_id) == plan:  # or another caller was first
                plans.revise(connection, revised, listing)
        return self.get(plan_id)

    def download(self, plan_id: str, reference: ReferenceName | None = None) -> Download:
        """The shots of all settings or, if it is named, of a calibration record, as they were uploaded."""
        plan, arrived = self._snapshot(plan_id)
        opened = self._opened(plan_id, plan.rounds)
        goal = opened.setup.experiment.goal
        if reference is None:
            modes, dims = goal.modes, list(goal.dims) or [0] * len(goal.modes)
            which = [upload for upload in arrived if isinstance(upload.target, int)]
        else:
            modes, dims = goal.modes[goal.light], [0] * len(goal.light)
            which = [upload for upload in arrived if upload.target == reference]
        parts = partial(self._parts, plan_id, opened, which)
        return Download(modes.tolist(), dims, plan.hbar, sum(upload.rows for upload in which), parts)

    def _snapshot(self, plan_id: str) -> tuple[models.Plan, list[Upload]]:
        with self._database.read() as connection:
            plans.progress(connection, plan_id)
            arrived = uploads.listed(connection, plan_id)  # first, so that the document has all their settings
            return plans.document(connection, plan_id), arrived

    def _recorded(self, plan_id: str, opened: _Opened, arrived: list[Upload]) -> RecordedShots:
        """The uploads as a `Recording`, which reads them from the database as they are needed."""

        def records(which: list[Upload]) -> Rereadable[Record]:
            return Rereadable(lambda: (record for _, record in self._parts(plan_id, opened, which)))

        rounds: list[list[Upload]] = [[] for _ in opened.listings]
        references: dict[str, list[Upload]] = {}
        for upload in arrived:
            target = upload.target
            (references.setdefault(target, []) if isinstance(target, str) else rounds[opened.rounds[target]]).append(
                upload
            )
        recording = Recording(
            list(map(records, rounds)), {name: records(references[name]) for name in sorted(references, reverse=True)}
        )
        return RecordedShots(opened.setup.experiment, recording, [listing.planned_round for listing in opened.listings])

    def _parts(self, plan_id: str, opened: _Opened, which: list[Upload]) -> Iterator[Part]:
        """The stored pieces of uploads that are all for settings, or all of one calibration record."""
        goal = opened.setup.experiment.goal
        modes = len(goal.light if which and isinstance(which[0].target, str) else goal.modes)
        for target, outcomes in uploads.outcomes(self._database, plan_id, which, modes):
            if isinstance(target, str):
                yield 0, Record.of(outcomes)
            else:
                yield opened.rounds[target], Record.of(outcomes, opened.settings[target])

    def _open(self, plan_id: str, rounds: int) -> _Opened:
        with self._database.read() as connection:
            request, limits = plans.request(connection, plan_id)
            listings = [plans.listing(connection, plan_id, index) for index in range(rounds)]
            planned = [setting.shots for setting in plans.document(connection, plan_id).settings]
        if not planned:
            raise InputError(f"A plan for `{request.strategy}` lists no settings, so it takes no shots.", "strategy")
        indices = [listing.planned_round.index for listing in listings for _ in listing.settings]
        settings = [setting for listing in listings for setting in listing.settings]
        return _Opened(lab.plan_setup(request, limits), listings, indices, settings, planned)


def _counted(plan: models.Plan, arrived: list[Upload]) -> models.Plan:
    """The plan with the numbers of shots that have arrived."""
    counts = Counter[UploadTarget]()
    for upload in arrived:
        counts[upload.target] += upload.shots
    settings = [s.model_copy(update={"received": counts[i]}) if counts[i] else s for i, s in enumerate(plan.settings)]
    totals = {
        "received": sum(s.received for s in settings),
        "vacuum_shots": counts["vacuum"],
        "dark_shots": counts["dark"],
    }
    return plan.model_copy(update={"settings": settings, **totals})
