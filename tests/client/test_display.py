import re
import subprocess
import sys
from decimal import Decimal

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

from quadmeter_client import Result, models, states
from quadmeter_client._rounding import concise, to_precision
from quadmeter_client.models._request import ProjectorObservable

HOSTILE = r"$\nosuch{$ <script>alert(1)</script>"


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result(client):
    return client.estimate({HOSTILE: "x0^4", "b\x1b[2J": "p0"}, states.vacuum(), cutoff={"sigmas": 2}, seed=1)


@pytest.mark.parametrize(
    ("value", "error", "text", "alone"),
    [
        (1.3811, 0.0271, "1.381(27)", "1.381"),
        (1.3811, 0.0996, "1.38(10)", "1.38"),
        (0.99996, 0.0012, "1.0000(12)", "1.0000"),
        (13.81, 0.996, "13.8(1.0)", "13.8"),
        (-1381.1, 27.1, "-1381(27)", "-1381"),
        (1381.1, 99.9, "1.38(10)e+03", "1.38e+03"),
        (-0.0001, 0.027, "0.000(27)", "0.000"),
        (1.3811e-7, 2.71e-9, "1.381(27)e-07", "1.381e-07"),
        (9.9999e20, 2.71e19, "1.000(27)e+21", "1.000e+21"),
        (0.0, 2.71e-300, "0.0(2.7)e-300", "0.0e-300"),
        (-0.0, 0.0, "0", "0"),
        (2.5, 0.0, "2.5", "2.5"),
        (1e300, 1e-300, "1e+300 +/- 1.0e-300", "1e+300"),
    ],
)
def test_rounding(value, error, text, alone):
    assert (concise(value, error), to_precision(value, error)) == (text, alone)


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.integers(-290, 290))
def test_the_text_reads_back_as_the_numbers(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    digits, bracket, exponent = re.fullmatch(r"(-?[\d.]+)\(([1-9]\.?\d)\)(e[+-]\d+)?", concise(value, error)).groups("")
    read = Decimal(digits + exponent)
    unit = Decimal(1).scaleb(read.as_tuple().exponent)
    assert abs(read - Decimal(value)) <= unit / 2
    assert abs(int(bracket.replace(".", "")) * unit - Decimal(error)) <= unit / 2


def test_formats(result):
    estimate = result[0].model_copy(update={"value": 1.3811, "std_error": 0.0271})
    one = result.model_copy(update={"estimates": [estimate], "warnings": []})
    assert f"{estimate}|{one}|{one:>10}|{one:.1}|{one:.2f}" == "1.381(27)|1.381(27)| 1.381(27)|1.38(3)|1.38 +/- 0.03"
    with pytest.raises(ValueError, match="format of an estimate"):
        format(estimate, "d")


def test_printing_shows_warnings_and_no_terminal_codes(result):
    first, second, warning = f"{result}".splitlines()
    assert (first, second.split()) == (f"{HOSTILE}  {result[0]}", [r"b\x1b[2J", str(result[1])])
    assert warning.startswith("Warning (cutoff_bias): ")


def test_names_stay_text_in_a_notebook(client, result):
    for shown in (result, result[0], client.plan({HOSTILE: "x0^2"})):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()
    assert "cutoff_bias" in result._repr_html_()


def test_data_frames(client, result):
    row = result.to_dataframe().loc[HOSTILE]
    assert (row.value, row.std_error, (row.low, row.high)) == (result[0].value, result[0].std_error, result[0].interval)
    assert row.exact == pytest.approx(3)
    frame = client.plan("X0 p1", dims=[2, None], shots=100).to_dataframe()
    assert frame.to_dict("records") == [{"round": 0, "shots": 100, "received": 0, "mode_0": "X", "mode_1": np.pi / 2}]


def test_the_convergence_plot_draws_the_trace_under_its_name(result):
    figure = result.plot_convergence()
    figure.canvas.draw()  # which raises if the name is read as mathtext
    for panel, trace in zip(figure.axes, result.traces, strict=True):
        assert np.array_equal(panel.lines[0].get_xydata().T, [trace.shots, trace.values])
    assert "cutoff_bias" in figure.axes[0].get_title()
    with pytest.raises(ValueError, match="choose one"):
        result.plot_convergence(ax=figure.axes[0])


def test_a_result_stored_without_a_trace_says_so(result):
    earlier = Result.model_validate_json(result.model_dump_json(exclude={"traces"}))
    assert "no trace" in earlier.plot_convergence(1).axes[0].texts[0].get_text()


def test_the_settings_plot(client):
    grid, bars = client.estimate("X0 p1", states.basis(0, 0), dims=[2, None], shots=100).plot_settings().axes
    assert [text.get_text() for text in grid.texts] == ["X", "p"]
    assert [bar.get_width() for bar in bars.patches] == [100]
    wide = client.plan(" + ".join(f"x{i}" for i in range(40)), strategy="shadow", shots=200).plot_settings()
    assert wide.axes[0].images[0].get_array().shape == (30, 40)
    assert "the 30 most used" in wide.get_suptitle()


def test_the_extras_are_not_imported_and_are_named_when_missing(result):
    script = """
import sys
from quadmeter_client import Result
assert not {"pandas", "matplotlib"} & set(sys.modules)
sys.modules["pandas"] = sys.modules["matplotlib"] = None
result = Result.model_validate_json(input())
for call in (result.to_dataframe, result.plot_convergence):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], input=result.model_dump_json().encode(), capture_output=True)
    assert re.findall(rb"pip install (\w+)", run.stdout) == [b"pandas", b"matplotlib"], run.stderr


@pytest.mark.parametrize(
    "observable", [models.MatrixObservable(matrix=[[0, 0], [0, 1]]), ProjectorObservable(projector=states.basis(1))]
)
def test_a_lone_matrix_or_projector(client, observable):
    assert client.estimate(observable, states.basis(1), dims=[2]).value == pytest.approx(1)
