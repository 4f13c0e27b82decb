import numpy as np
import pytest

from quadmeter.planning.conditional import given_its_draw
from quadmeter.planning.strategies import Prior
from tests.support.local import prepared, random_gaussian, random_strings


@pytest.mark.parametrize("strategy", ["ogm", "importance", "shadow"])
@pytest.mark.parametrize("shots", [3, 2000])
def test_every_draw_is_unbiased_but_for_the_terms_that_it_says_it_omits(strategy, shots):
    rng = np.random.default_rng(0)
    experiment = prepared(random_strings(3, 12, 3, rng), random_gaussian(3, rng), strategy=strategy).experiment
    goal, state = experiment.goal, experiment.simulated
    design = goal.design(Prior(state, experiment.detector.response, 2.0))
    for _ in range(5):
        plan = given_its_draw(design.plan(shots, rng))
        means = state.moments(plan.terms.strings).means
        omitted = 0.0 if plan.omitted is None else plan.omitted @ means
        assert (plan.omitted is None) == (shots > 3)
        assert plan.shots == shots
        assert plan.terms.constants + plan.setting_sums(means).sum() + omitted == pytest.approx(goal.exact(state))
