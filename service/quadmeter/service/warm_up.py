"""Compiling every kernel before the first request."""

import numpy as np

from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.limits import Limits
from quadmeter.pipeline.forecast import forecast
from quadmeter.planning.optimal.polish import polish
from quadmeter.service.stateless import estimate, plan
from quadmeter.simulators.choice import warm_up_simulators
from quadmeter.wire import analysis
from quadmeter.wire import plans as lab
from quadmeter_client import models


def warm_up() -> None:
    """Import the simulator and compile every kernel, so that no request waits for either."""
    load_strawberryfields()
    warm_up_simulators()
    limits = Limits()
    state = models.CircuitState(modes=2, gates=[models.Gate(op="S2gate", params=[0.5], modes=[0, 1])])
    small = models.Request(observables="n0 n1 + x0", state=state, shots=200, seed=0)
    estimate(small, limits)
    estimate(small.model_copy(update={"strategy": "shadow", "noise": models.Noise(phase_jitter=0.1)}), limits)
    many = " + ".join(f"x{i} p{j}" for i in range(46) for j in range(46) if i != j)
    plan(models.Request(observables=many, shots=1000, seed=0), limits)
    _warm_up_qudits(limits)
    analysis.warm_up()


def _warm_up_qudits(limits: Limits) -> None:
    ket = models.KetState(amplitudes=[0.5] * 4, levels=2)
    mixed = models.Request(observables="X0 x1 + Z0 p1^2 + Y0", dims=[2, None], state=ket, shots=200, seed=0)
    for strategy in ("optimal", "shadow"):
        estimate(mixed.model_copy(update={"strategy": strategy}), limits)
    few = lab.plan_setup(mixed, limits).experiment
    chosen = forecast(few).planned_round.plan
    polish(chosen.terms, np.ones(len(chosen.terms)), chosen.settings.keys, np.ones(len(chosen.settings), np.int64))
