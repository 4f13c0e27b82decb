"""The one way from an experiment to its report.

    plan a round ─▶ sample its blocks ─▶ tally them ─▶ report
         ▲                                   │
         └────────── earlier rounds ─────────┘

A block depends only on the seed and on its place, and tallies are added in order, so a result is the same on
any number of threads or machines.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from operator import add

from quadmeter.estimation.rounds import PlannedRound, Round
from quadmeter.estimation.tally import Tally, excerpt_quota, tally_shots, tally_values
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.report import Report, report
from quadmeter.pipeline.schedule import next_round
from quadmeter.simulators.protocol import Sampler

_CHUNK_VALUES = 2**17


def measure(experiment: Experiment, sampler: Sampler, threads: int | None = None) -> Report:
    """Run a simulated experiment to its end, on this many threads or on every core, and report it."""
    return report(experiment, measure_rounds(experiment, sampler, threads))


def measure_rounds(experiment: Experiment, sampler: Sampler, threads: int | None = None) -> list[Round]:
    """Plan and measure one round after another, until the shots are spent or the precision is met."""
    rounds: list[Round] = []
    while (planned_round := next_round(experiment, rounds)) is not None:
        measure_one = partial(measure_block, experiment, sampler, planned_round)
        if planned_round.plan.block_count == 1:
            tally = measure_one(0)
        else:
            with ThreadPoolExecutor(threads or cores()) as pool:
                tally = reduce(add, pool.map(measure_one, range(planned_round.plan.block_count)))
        rounds.append(planned_round.measured(tally))
    return rounds


def measure_block(experiment: Experiment, sampler: Sampler, planned_round: PlannedRound, block: int) -> Tally:
    """Sample and tally one block of a round, a chunk at a time, so that memory does not grow with the shots."""
    plan, rng = planned_round.plan, experiment.rng(planned_round.index, block)
    if not experiment.goal.has_outcomes:
        return tally_values(plan, sampler.sample(plan.settings, plan.block_counts(block), rng))
    chunk = max(_CHUNK_VALUES // max(plan.terms.mode_count, len(plan.terms.constants), 4), 512)
    if plan.block_shots:  # a slow source gets its block whole, so that it can interleave the settings
        chunk = max(chunk, plan.block_shots + len(plan.counts))
    shots = ((runs, sampler.sample(runs.settings, runs.counts, rng)) for runs in plan.runs(block, chunk, rng))
    keep = excerpt_quota(plan.block_counts(0), plan.terms.mode_count) if block == 0 else None
    return tally_shots(plan, planned_round.detector, shots, keep)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
