"""What a lab can do with plans: make one, upload its shots, ask for the next round, and read the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.files import Shots
from quadmeter.records.planned import Measured
from quadmeter.records.record import Record
from quadmeter.service.configuration import Configuration
from quadmeter.service.downloads import Download
from quadmeter.storage import plans, uploads
from quadmeter.storage.database import Database
from quadmeter.storage.errors import ConflictError, NotFoundError
from quadmeter.wire import plans as lab
from quadmeter.wire.requests import Setup
from quadmeter.wire.results import wire_result
from quadmeter_client import models
from quadmeter_client.models._plan import Receipt


@dataclass(frozen=True, eq=False)
class _Opened:
    """A plan's rounds so far. The lists of rounds and of settings' values go by a setting's index."""

    setup: Setup
    listings: list[lab.Listing]
    rounds: list[int]
    settings: list[Floats]
    planned: list[int]


class Plans:
    def __init__(self, database: Database, configuration: Configuration) -> None:
        self._database, self._configuration = database, configuration
        self._opened = lru_cache(maxsize=8)(self._open)

    def create(self, request: models.Request, adaptive: bool = False) -> models.Plan:
        limits = self._configuration.limits
        plan, listing = lab.first_round(lab.plan_setup(request, limits), adaptive)
        with self._database.write() as connection:
            plans.add(connection, request, limits, plan, listing)
        return plan

    def get(self, plan_id: str) -> models.Plan:
        return _counted(*self._snapshot(plan_id))

    def delete(self, plan_id: str) -> None:
        with self._database.write() as connection:
            plans.delete(connection, plan_id)

    def upload(self, plan_id: str, index: int, read: Callable[[], Shots], key: str | None, digest: str) -> Receipt:
        """All of the shots are on disk when it returns, and none if it raises."""
        with self._database.read() as connection:
            rounds = plans.progress(connection, plan_id).rounds
            if (earlier := uploads.receipt_under(connection, plan_id, key, digest)) is not None:
                return earlier
        opened = self._opened(plan_id, rounds)
        if not 0 <= index < len(opened.settings):
            raise NotFoundError(
                f"The plan has the settings 0 to {len(opened.settings) - 1:,}, counted from 0.", "index"
            )
        outcomes, usable, notices = lab.accepted(opened.setup, opened.settings[index], read())
        most = self._configuration.kept_outcomes // outcomes.shape[1]

        with self._database.write() as connection:
            progress = plans.progress(connection, plan_id, lock=True)
            if (earlier := uploads.receipt_under(connection, plan_id, key, digest)) is not None:
                return earlier
            if progress.rows + len(outcomes) > most:
                message = f"A plan of this many modes keeps at most {most:,} shots, and this one has {progress.rows:,}."
                raise LimitError(message, "samples")
            receipt = Receipt(
                setting=index,
                shots=usable,
                dropped=len(outcomes) - usable,
                received=uploads.received(connection, plan_id, index) + usable,
                planned=opened.planned[index],
                warnings=[models.ResultWarning(code=notice.code, message=notice.message) for notice in notices],
            )
            uploads.add(connection, progress, outcomes, receipt, key, digest)
        return receipt

    def estimate(self, plan_id: str) -> models.Result:
        """From the rounds that have every setting."""
        plan, arrived = self._snapshot(plan_id)
        opened, plan = self._opened(plan_id, plan.rounds), _counted(plan, arrived)
        if lacking := lab.lacking(plan, opened.listings[0]):
            raise ConflictError(f"There is no estimate yet: {lacking}.", "settings")
        measured = self._measured(plan_id, opened, arrived)
        found = measured.report()
        if (whole := len(measured.rounds)) < plan.rounds:
            message = f"Round {whole} does not count yet: {lab.lacking(plan, opened.listings[whole])}."
            found = replace(found, notices=(*found.notices, Notice("missing_settings", message)))
        return wire_result(replace(opened.setup, backend="lab"), found)

    def advance(self, plan_id: str) -> models.Plan:
        """Add the next round, or make the plan final. Nothing changes while the latest round has no shots."""
        plan, arrived = self._snapshot(plan_id)
        opened, counted = self._opened(plan_id, plan.rounds), _counted(plan, arrived)
        untouched = all(opened.rounds[upload.setting] < plan.rounds - 1 for upload in arrived)
        if plan.final or (untouched and plan.rounds > 1):
            return counted
        if lacking := lab.lacking(counted, opened.listings[-1]):
            raise ConflictError(f"The next round depends on this one, and {lacking}.", "settings")
        planned_round = self._measured(plan_id, opened, arrived).next_round()
        revised, listing = plan.model_copy(update={"final": True}), None
        if planned_round is not None:
            revised, listing = lab.with_round(opened.setup, plan, planned_round)
        with self._database.write() as connection:
            plans.progress(connection, plan_id, lock=True)
            if plans.document(connection, plan_id) == plan:  # or another caller was first
                plans.revise(connection, revised, listing)
        return self.get(plan_id)

    def download(self, plan_id: str) -> Download:
        plan, arrived = self._snapshot(plan_id)
        opened = self._opened(plan_id, plan.rounds)
        goal = opened.setup.experiment.goal
        return Download(
            modes=goal.modes.tolist(),
            dims=list(goal.dims) or [0] * len(goal.modes),
            hbar=plan.hbar,
            shots=sum(upload.rows for upload in arrived),
            parts=lambda: (
                (opened.rounds[index], opened.settings[index], outcomes)
                for index, outcomes in uploads.outcomes(self._database, plan_id, arrived, len(goal.modes))
            ),
        )

    def _snapshot(self, plan_id: str) -> tuple[models.Plan, list[uploads.Upload]]:
        with self._database.read() as connection:
            plans.progress(connection, plan_id)
            arrived = uploads.listed(connection, plan_id)  # first, so that the document has all their settings
            return plans.document(connection, plan_id), arrived

    def _measured(self, plan_id: str, opened: _Opened, arrived: list[uploads.Upload]) -> Measured:
        experiment = opened.setup.experiment

        def source(index: int) -> Iterator[Record]:
            which = [upload for upload in arrived if opened.rounds[upload.setting] == index]
            for setting, outcomes in uploads.outcomes(self._database, plan_id, which, len(experiment.goal.modes)):
                yield Record(opened.settings[setting], outcomes)

        planned_rounds = [listing.planned_round for listing in opened.listings]
        return Measured(experiment, planned_rounds, source, sum(upload.shots for upload in arrived))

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


def _counted(plan: models.Plan, arrived: list[uploads.Upload]) -> models.Plan:
    counts = [0] * len(plan.settings)
    for upload in arrived:
        counts[upload.setting] += upload.shots
    settings = [s.model_copy(update={"received": n}) if n else s for s, n in zip(plan.settings, counts, strict=True)]
    return plan.model_copy(update={"settings": settings, "received": sum(counts)})
