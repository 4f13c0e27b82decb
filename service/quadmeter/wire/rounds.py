"""A job's round in its form on the wire."""

from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.usage import Usage
from quadmeter.planning.shadow import ShadowPlan
from quadmeter.wire.requests import Setup
from quadmeter.wire.results import wire_settings
from quadmeter_client import models

_MAX_LISTED_ANGLES = 20_000_000


def listable(setup: Setup, planned_round: PlannedRound) -> bool:
    """Whether a round's settings are few enough to be listed in an answer."""
    plan = planned_round.plan
    if isinstance(plan, ShadowPlan) and not plan.listed:
        return False
    return int((plan.counts > 0).sum()) * setup.mode_count <= _MAX_LISTED_ANGLES


def wire_round(setup: Setup, planned_round: PlannedRound) -> models.RoundPlan:
    """A job's planned round, with its settings if they can be listed."""
    settings = []
    if listable(setup, planned_round):
        usage = Usage.planned(planned_round.plan)
        settings = wire_settings(setup, usage.settings, usage.shots)
    return models.RoundPlan(shots=planned_round.plan.shots, weight=planned_round.weight, settings=settings)
