import math
import pickle

import numpy as np
import pytest

from quadmeter.limits import Limits
from quadmeter.operators.outputs import read_outputs
from quadmeter_client import a, ad, dB, exp, log, log10, mean, n, p, sqrt, states, var, x


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (mean(ad(0) ** 2 * a(0) ** 2) / mean(n(0)) ** 2, "<ad0^2*a0^2>/<n0>^2"),
        (dB(var(x(0) - x(1)) / 2), "dB(var(x0 - x1)/2)"),
        (var("n0") / mean("n0") - 1, "var(n0)/<n0> - 1"),
        (sqrt(4) * mean(-x(0)), "2*<-x0>"),
    ],
)
def test_text(function, text):
    assert str(function) == str(pickle.loads(pickle.dumps(function))) == text


@pytest.mark.parametrize(
    "formula",
    [
        lambda u, v: u / (v * u + 1) / (u * v) / -v / (2 / v),
        lambda u, v: 1 - u / -(v**2) - (v - u) / -3,
        lambda u, v: (-u) ** 2 * v**-1.5 - (u**v) ** 3 + u ** (v**3),
        lambda u, v: 10 ** (-u / 10) + u**-v * 2 + u ** (1 - v) + v**1e-7,
        lambda u, v: dB(u / v) * log10(-u + 4) - log(v) / exp(-u) + sqrt(u + v) ** 3,
        lambda u, v: np.float64(2) / u + np.array([1.0, -2.0]) @ np.array([u, v]) + sum([u, v]),
    ],
)
def test_the_service_reads_the_text_as_python_reads_the_formula(formula):
    _, (output,) = read_outputs({"f": str(formula(mean(x(0)), mean(p(0))))}, 2.0, Limits())
    assert output.expression.evaluate(np.array([0.7, 1.3]))[0] == pytest.approx(formula(0.7, 1.3), rel=1e-13)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: x(0) / mean(n(0)), "mixes an operator"),
        (lambda: x(0) - mean(x(0)), "mixes an operator"),
        (lambda: mean(n(0)) * x(0), "mixes an operator"),
        (lambda: mean(n(0)) ** x(0), "mixes an operator"),
        (lambda: x(0) / n(0), r"mean\(A\) / mean\(B\)"),
        (lambda: dB(x(0) ** 2), r"dB\(mean\(A\)\)"),
        (lambda: var(mean(x(0))), "takes an observable"),
        (lambda: mean(np.ones(3)), "takes an observable"),
        (lambda: 1j * mean(x(0)), "is real"),
    ],
)
def test_a_mistake_says_what_to_write(mistake, advice):
    with pytest.raises(TypeError, match=advice):
        mistake()


def test_missing_values_and_ends_are_shown_in_every_form(either_client):
    plt = pytest.importorskip("matplotlib.pyplot")
    asked = {"<b>": dB(mean(x(0)) - 5), "open": 1 / mean(x(0)), "half": log(mean(x(0)) ** 2), "n": var(x(0))}
    result = either_client.estimate(asked, states.vacuum(1), seed=1)
    assert str(result).splitlines()[0].split() == ["<b>", "undefined"]
    assert "<td>&lt;b&gt;</td><td>undefined</td><td>[-inf, inf]</td>" in result._repr_html_()
    frame = result.to_dataframe()
    assert frame.value.isna().tolist() == [True, False, False, False]
    assert np.isinf(frame[["low", "high"]]).sum(axis=1).tolist() == [2, 2, 1, 0]
    assert frame.variance_bound.isna().all()
    assert '"value":null,"std_error":null,"interval":[null,null]' in result.model_dump_json()

    sweep = either_client.sweep(asked, states.coherent, [0.0, 4.0], seed=1)
    assert np.isnan(sweep["<b>"].values).tolist() == [True, False]
    assert sweep["n"].results[0].correlations == [[1.0]]
    assert "undefined" in str(sweep)
    for figure in (result.plot_convergence(), sweep.plot()):
        figure.canvas.draw()
        assert all(math.isfinite(end) for panel in figure.axes for end in panel.get_ylim())
        plt.close(figure)

    plan = either_client.plan(asked, states.vacuum(1))
    assert math.isnan(either_client.get_plan(plan.id).predictions[0].std_error)
    assert "<td>undefined</td>" in plan._repr_html_()
