import numpy as np
import pytest
from pydantic import ValidationError

from quadmeter_client import InvalidRequestError, Noise, Result, states
from quadmeter_client.models import Request


def result(*names):
    estimate = {
        "std_error": 0.1,
        "interval": [0.8, 1.2],
        "variance_bound": 1,
        "published_bound": None,
        "published_bound_applies": False,
        "bias": 0,
        "from_a_newer_server": 1,
    }
    return Result(
        estimates=[{"name": name, "value": index + 1, **estimate} for index, name in enumerate(names)],
        shots=10,
        setting_count=1,
        settings=[{"angles": [0], "shots": 10}],
        cutoff={"bound": 5, "outside": 0},
        backend="gaussian",
        strategy="a newer strategy",
        hbar=2,
        seed=1,
        from_a_newer_server=[],
    )


def test_a_result_of_one_observable_has_its_figures():
    only = result("n")
    assert (only.value, only.std_error, only.interval) == (1, 0.1, (0.8, 1.2))


def test_a_result_of_several_is_looked_up_and_never_picks_one():
    several = result("a", "b")
    assert several["b"].value == several[1].value == 2
    assert "a" in several
    with pytest.raises(ValueError, match=r"\['a', 'b'\]"):
        _ = several.value
    with pytest.raises(KeyError, match="No estimate is named 'c'"):
        several["c"]


def test_whole_floats_and_numpy_scalars_are_numbers():
    request = Request(observables="x0", shots=1e6, seed=np.uint64(2**64 - 1), hbar=np.float32(0.5))
    assert (request.shots, request.seed, request.hbar) == (1_000_000, 2**64 - 1, 0.5)


@pytest.mark.parametrize(
    "fields",
    [
        {"shots": np.True_},
        {"shots": 1.5},
        {"seed": 2.0**60},
        {"seed": 2**64},
        {"hbar": np.complex128(1 + 1j)},
    ],
)
def test_a_number_that_would_change_is_refused(fields):
    with pytest.raises(ValidationError, match=next(iter(fields))):
        Request(observables="x0", **fields)


def test_complex_arguments_become_pairs():
    gate = states.gate("Any", np.array([[1j]]), [[np.complex64(2j), 1]], 3j, np.int8(4), modes=np.arange(2))
    assert gate.params == [[[[0, 1]]], [[[0, 2], 1]], [0, 3], 4]
    assert gate.modes == [0, 1]


def test_a_complex_number_does_not_pass_for_two_real_ones():
    with pytest.raises(ValidationError, match="not complex"):
        Noise(sigma=0.1 + 0.2j)
    with pytest.raises(InvalidRequestError, match=r"cov\[0\]: Input should be real"):
        states.gaussian(np.eye(2) * (1 + 1j))
    with pytest.raises(InvalidRequestError, match="cov: Input should be real"):
        states.gaussian([1 + 0j, 1j])
