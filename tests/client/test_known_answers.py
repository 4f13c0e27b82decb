import pytest

from quadmeter_client import InvalidRequestError
from tests.support.cases import cases

CASES = {case["name"]: case for case in cases("known_answers")}

# The file gives the cause of a refusal and not its wording.
REFUSALS = {
    "the same matrix as xpxp": ("state.cov", "uncertainty"),
    "Blackbird include": ("state.source", "include"),
    "a mode that the state lacks": ("observables", "mode 2"),
    "not Hermitian": ("observables", "not Hermitian"),
    "an operator outside its brackets": ("observables", "mixes an operator with numbers that are estimated"),
}


@pytest.mark.parametrize("strategy", ["optimal", "ogm"])
@pytest.mark.parametrize("name", [name for name in CASES if "mean" in CASES[name]])
def test_the_value_converges_to_the_known_mean(client, name, strategy):
    mean = CASES[name]["mean"]
    shots = 4_000_000 if CASES[name]["needs"] == "functions" else 1_000_000  # a ratio of fourth moments is noisier
    result = client.estimate(**CASES[name]["request"], strategy=strategy, shots=shots, seed=1)
    assert abs(result.value - mean) <= 4.5 * result.std_error
    assert result.std_error < 0.02 * max(abs(mean), 1)


@pytest.mark.parametrize("name", [name for name in CASES if "refused" in CASES[name]])
def test_a_refusal_names_its_field_and_cause(client, name):
    field, cause = REFUSALS[name]
    with pytest.raises(InvalidRequestError, match=cause) as refusal:
        client.estimate(**CASES[name]["request"])
    assert refusal.value.status == 422
    assert refusal.value.field.startswith(field)
