import asyncio
import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from quadmeter_client import AsyncClient, InvalidRequestError, SweepError, states
from tests.support.service import ROOT

SQUEEZINGS = np.linspace(0, 1, 4)


def test_a_sweep_follows_the_closed_form(client):
    sweep = client.sweep({r"$\n{$": "n0", "x": "x0^2"}, states.squeezed, SQUEEZINGS, parameter=r"$\r{$", seed=1)
    expected = np.column_stack([np.sinh(SQUEEZINGS) ** 2, np.exp(-2 * SQUEEZINGS)])
    assert np.all(np.abs(sweep.values - expected) < 5 * sweep.std_errors)
    assert sweep["x"].exact == pytest.approx(expected[:, 1])
    frame = sweep.to_dataframe().query("name == 'x'")
    assert np.array_equal(frame[["parameter", "value"]].T, [SQUEEZINGS, sweep["x"].values])
    assert str(sweep).splitlines()[-1].split() == ["1", *map(str, sweep.results[-1].estimates)]

    matplotlib.use("Agg")
    figure = sweep.plot(r"$\n{$", ax=Figure().subplots())
    figure.draw_without_rendering()
    assert np.array_equal(figure.axes[0].lines[0].get_ydata(), sweep.values[:, 0])


def test_points_are_independent_and_one_seed_repeats_them(client, service_url):
    async def again(seed):
        async with AsyncClient(service_url) as other:
            return await other.sweep("x0", states.squeezed, [0, 0, 0], seed=seed)

    sweep = client.sweep(iter(["x0"]), states.squeezed, [0, 0, 0])
    assert asyncio.run(again(sweep.seed)).results == sweep.results
    assert len({*sweep.values, *asyncio.run(again(sweep.seed + 1)).values}) == 6
    assert client.estimate("x0", states.squeezed(0), seed=sweep.results[2].seed) == sweep.results[2]


@pytest.mark.parametrize(("fault", "raised"), [(OSError, SweepError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_failure_keeps_the_finished_points_and_the_sweep_resumes(client, fault, raised):
    def failing(r):
        if r > 0.5:
            raise fault("the pump tripped")
        return states.squeezed(r)

    with pytest.raises(raised, match="2 of 4 points") as caught:
        client.sweep("n0", failing, SQUEEZINGS)
    kept, asked = caught.value.sweep, []
    resumed = client.sweep("n0", lambda r: asked.append(r) or states.squeezed(r), SQUEEZINGS, resume=kept)
    assert asked == list(SQUEEZINGS[2:])
    assert resumed.results == client.sweep("n0", states.squeezed, SQUEEZINGS, seed=kept.seed).results
    with pytest.raises(InvalidRequestError, match="other values"):
        client.sweep("n0", states.squeezed, SQUEEZINGS + 1, resume=kept)


def test_the_refusal_of_a_later_point_is_the_cause(client):
    with pytest.raises(SweepError, match="parameter = -1") as caught:
        client.sweep("n0", states.thermal, [1, -1])
    assert isinstance(caught.value.__cause__, InvalidRequestError)
    assert caught.value.sweep.exact == pytest.approx([1])


@pytest.mark.parametrize("values", [[], 3, [[1, 2]], [1j], [np.nan], "12", [1, [2]]], ids=repr)
def test_bad_values(client, values):
    with pytest.raises(InvalidRequestError, match=r"^values: "):
        client.sweep("n0", states.squeezed, values)


def test_the_example_of_the_manual(service_url):
    matplotlib.use("Agg")
    example, *_ = re.findall(r"```python\n(.*?)```", (ROOT / "docs/client.md").read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(example.replace("http://127.0.0.1:8000", service_url), names)
    pyplot.close("all")
    assert names["sweep"].exact == pytest.approx(np.sinh(names["sweep"].parameters) ** 2)
