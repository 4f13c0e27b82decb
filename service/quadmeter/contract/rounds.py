"""A job's round in its form on the wire."""

from quadmeter.contract.requests import Setup
from quadmeter.contract.results import wire_settings
from quadmeter.estimation.rounds import Stage
from quadmeter.estimation.usage import Usage
from quadmeter.planning.shadow import ShadowPlan
from quadmeter_client import models

_MAX_LISTED_ANGLES = 20_000_000


def listable(setup: Setup, stage: Stage) -> bool:
    plan = stage.plan
    if isinstance(plan, ShadowPlan) and not plan.listed:
        return False
    return int((plan.counts > 0).sum()) * setup.mode_count <= _MAX_LISTED_ANGLES


def wire_round(setup: Setup, stage: Stage) -> models.RoundPlan:
    settings = []
    if listable(setup, stage):
        usage = Usage.of(stage.plan.settings, stage.plan.counts)
        settings = wire_settings(setup, usage.settings, usage.shots)
    return models.RoundPlan(shots=stage.plan.shots, weight=stage.weight, settings=settings)
