import numpy as np
import pytest

from quadmeter.planning.linearisation import Linearisation
from tests.support.local import prepared


def tangent(texts, x, p):
    """The tangents of functions of ⟨x0⟩ and ⟨p0⟩, in that order."""
    return Linearisation.at(prepared(["<x0> + <p0>", *texts]).experiment.goal.expressions[1:], np.array([x, p]))


def test_a_tangent_has_the_function_s_value_and_slopes():
    found = tangent(["<x0>^2 / <p0>", "dB(<p0>)"], 3.0, 2.0)
    assert found.values == pytest.approx([4.5, 10 * np.log10(2)])
    assert found.slopes == pytest.approx(np.array([[3, -2.25], [0, 5 / np.log(10)]]))
    assert found.constants + found.slopes @ [3, 2] == pytest.approx(found.values)


def test_a_flat_function_keeps_only_the_means_that_it_uses():
    assert tangent(["<x0>^2"], 0.0, 2.0).flat.tolist() == [[True, False]]


def test_a_function_without_a_value_spares_the_others_and_keeps_its_last_slopes():
    texts = ["dB(<p0>)", "<x0> <p0>"]
    assert tangent(texts, 3.0, -1.0).defined.tolist() == [False, True]
    moved = tangent(texts, 3.0, 2.0).slopes_at(np.array([3.0, -1.0]))
    assert moved == pytest.approx(np.array([[0, 5 / np.log(10)], [-1, 3]]))
