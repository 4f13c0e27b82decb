"""Clifford shadows and projectors, from the request to the result."""

from dataclasses import replace

import numpy as np
import pytest

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.pipeline.forecast import forecast
from quadmeter.pipeline.measure import measure, measure_block
from quadmeter.pipeline.report import report
from quadmeter.pipeline.schedule import next_round
from quadmeter.service import stateless
from quadmeter.storage import codec
from quadmeter_client import Client, models, states
from tests.support.local import codes, estimate, plan, prepared
from tests.support.qudits import gd, gs, ket, kron, random_hermitian, random_ket

GHZ = states.ghz(30, 3)
LARGE = {"dims": [3] * 30, "strategy": "clifford"}
SMALL = {"dims": [3, 3], "strategy": "clifford"}


def test_every_form_of_observable_agrees_with_dense_matrices():
    rng = np.random.default_rng(0)
    first, second, target, matrix = random_ket(9, rng), random_ket(9, rng), random_ket(9, rng), random_hermitian(9, rng)
    rho, swap = (0.8 * np.outer(first, first.conj()) + 0.2 * np.outer(second, second.conj())), np.arange(9) * 3 % 8
    swap[8] = 8
    cases = {
        "text": ("2 + GS0(0,2) GD1(2)", 2 * np.eye(9) + kron(gs(3, 0, 2), gd(3, 2))),
        "matrix": ({"matrix": matrix, "modes": [1, 0]}, matrix[np.ix_(swap, swap)]),
        "general": ({"projector": ket(target)}, np.outer(target, target.conj())),
        "stabiliser": ({"projector": states.basis(2, 0), "modes": [1, 0]}, np.diag(np.eye(9)[2])),
        "part": ({"projector": states.basis(1), "modes": [1]}, kron(np.eye(3), np.diag([0, 1, 0]))),
        "constant": ("3", 3 * np.eye(9)),
    }
    observables = {name: wire for name, (wire, _) in cases.items()}
    for strategy in ("clifford", "optimal"):
        result = estimate(observables, states.density(rho), dims=[3, 3], strategy=strategy, shots=40_000)
        assert (result.strategy, result.backend, codes(result)) == (strategy, "qudit", [])
        for name, (_, dense) in cases.items():
            found, truth = result[name], np.trace(rho @ dense).real
            assert found.exact == pytest.approx(truth)
            assert abs(found.value - truth) <= 4 * found.std_error + 1e-12
            assert found.std_error**2 <= found.variance_bound


def test_a_plan_predicts_the_spread_and_takes_no_samples():
    state, text = ket(random_ket(9, np.random.default_rng(1))), "n0 x1 + GA0(0,1)"
    for given, measured in ((state, state), (None, states.density(np.eye(9) / 9))):
        planned, setup = plan(text, given, shots=50_000, **SMALL), prepared(text, measured, **SMALL)
        values = setup.sampler.sample(None, np.array([50_000]), np.random.default_rng(2))
        assert planned.predictions[0].std_error == pytest.approx(values.std() / np.sqrt(50_000), rel=0.02)
        assert (planned.settings, planned.setting_count, codes(planned)) == ([], 0, ["settings_not_listed"])
    assert not forecast(setup.experiment).planned_round.plan.listed


def test_thirty_qutrits_give_their_overlap_and_an_honest_local_value():
    observables = {"same": {"projector": GHZ}, "zeros": {"projector": states.basis(*[0] * 30)}, "local": "n0 n7"}
    result = estimate(observables, GHZ, shots=600, **LARGE)
    for name, truth in {"same": 1, "zeros": 1 / 3, "local": 5 / 3}.items():
        assert result[name].exact == pytest.approx(truth)
        assert abs(result[name].value - truth) < 4 * result[name].std_error
    assert result["same"].std_error < 0.15
    assert result["local"].value == pytest.approx(1)  # the trace alone
    assert codes(result) == ["heavy_tails"]
    assert "'local' once" in result.warnings[0].message


@pytest.mark.parametrize("shots", [8, 80, 800])
def test_intervals_hold_however_seldom_a_term_is_seen(shots):
    setup = prepared("Z0 Z1", states.ghz(6), dims=[2] * 6, strategy="clifford", shots=shots)
    reports = [measure(replace(setup.experiment, seed=seed), setup.sampler) for seed in range(100)]
    assert np.mean([r.low[0] <= 1 <= r.high[0] for r in reports]) >= 0.9
    assert np.median([r.std_errors[0] for r in reports]) == pytest.approx(np.sqrt(64 / shots), rel=0.1)


def test_a_precision_is_met_and_stored_stages_give_the_same_result():
    setup = prepared(["n0 n1", {"projector": states.ghz(2, 3)}], states.ghz(2, 3), precision=0.03, **SMALL)
    experiment, rounds = replace(setup.experiment, block_shots=10**6), []
    while (planned_round := next_round(experiment, rounds)) is not None:
        planned_round = codec.decode(codec.encode(planned_round))
        rounds.append(
            planned_round.measured(
                codec.decode(codec.encode(measure_block(experiment, setup.sampler, planned_round, 0)))
            )
        )
    stored, direct = report(experiment, rounds), measure(experiment, setup.sampler)
    assert len(rounds) > 1
    assert 0.02 < stored.std_errors.max() <= 0.03
    assert (stored.values.tolist(), stored.low.tolist()) == (direct.values.tolist(), direct.low.tolist())


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        ({"dims": [4, 4]}, "dims", "prime dimension"),
        ({"dims": [3, 5]}, "dims", "one dimension"),
        ({"dims": [3, None]}, "dims", "every mode to be a qudit"),
        ({"dims": None}, "dims", "every mode to be a qudit"),
        ({"noise": {"sigma": 0.1}}, "noise", "homodyne"),
        ({"cutoff": {"bound": 3}}, "cutoff", "homodyne"),
        ({"keep_samples": True}, "keep_samples", "no raw shots"),
        ({"observables": {"projector": states.basis(0, 3)}}, "observables", "its last is 2"),
        ({"observables": {"projector": states.basis(0)}}, "observables", "each of 2 qudits"),
        ({"observables": {"projector": ket([1, 0])}}, "observables", "have 9 states"),
        ({"observables": {"projector": {"kind": "ket", "amplitudes": [1] * 9}}}, "observables", "add up to 1"),
        ({**LARGE, "state": GHZ, "observables": {"projector": GHZ}, "strategy": "ogm"}, "observables", "`clifford`"),
        ({**LARGE, "state": GHZ, "observables": "1e60 n0"}, "observables", "overflow"),
    ],
)
def test_refusals_give_the_reason(fields, field, reason):
    with pytest.raises(InputError, match=reason) as caught:
        estimate(**{"observables": "n0", "state": states.basis(0, 0), **SMALL, **fields})
    assert caught.value.field == field


def test_a_job_gives_the_result_of_a_blocking_call(service_url):
    asked, state = {"overlap": {"projector": states.ghz(8, 3)}, "n": "n0"}, states.ghz(8, 3)
    options = {"dims": [3] * 8, "strategy": "clifford", "shots": 12_000, "seed": 3}
    assert prepared(asked, state, **options).experiment.block_shots < 6000
    with Client(service_url) as client:
        assert client.submit(asked, state, **options).result(timeout=120) == client.estimate(asked, state, **options)


def test_the_work_of_the_tableaus_counts_toward_the_limit():
    request = models.Request(observables={"projector": GHZ}, state=GHZ, shots=10**6, **LARGE)
    with pytest.raises(LimitError, match="limit on work"):
        stateless.estimate(request, Limits())
