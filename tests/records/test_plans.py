"""The same cleaning, checks and widening, on shots that were measured to a plan."""

from dataclasses import replace

import numpy as np
import pytest

from quadmeter.estimation.tally import tally_shots
from quadmeter.pipeline.report import report
from quadmeter.pipeline.schedule import next_round
from quadmeter.records.checks import check
from quadmeter.records.correlation import in_chunks, plan_memories, with_correlation
from quadmeter.records.record import Record, cleaned, excerpt
from tests.records.bench import normals
from tests.support.local import prepared


@pytest.mark.parametrize("strategy", ["optimal", "ogm", "shadow"])
def test_interleaved_pieces_of_a_plan(strategy):
    experiment = prepared("x0 + p0", shots=80_000, strategy=strategy).experiment
    planned_round, rng = next_round(experiment, []), np.random.default_rng(0)
    plan, rows = planned_round.plan, [0, 1] * 10
    records = [Record(plan.settings[row], 0.5 * normals(rng, 4000, 0.6)[:, None]) for row in rows]
    records[3].outcomes[9] = np.nan

    records, notices = cleaned(records)
    pieces = [(row, record.outcomes) for row, record in zip(rows, records, strict=True)]
    tally = replace(tally_shots(plan, planned_round.detector, in_chunks(plan, pieces)), excerpt=excerpt(records))
    plain = report(experiment, [planned_round.measured(tally)])
    wide = with_correlation(
        plain, plan_memories(plan, planned_round.detector, pieces, tally.moments[0, :, :, 0]), ["0"], 0.95
    )
    notices += [*check(records, planned_round.detector, experiment.goal.modes), *wide.notices]

    assert wide.std_errors / plain.std_errors == pytest.approx(2, rel=0.2)
    assert [notice.code for notice in notices] == ["dropped_rows", "below_uncertainty_limit", "correlated_shots"]
