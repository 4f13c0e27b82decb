import numpy as np
import pytest
from pydantic import ValidationError

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.service.stateless import analyze
from quadmeter.wire.analysis import RecordArrays
from quadmeter_client.models._analysis import Analysis
from tests.records.bench import XP, along, at_angles, run, sweep
from tests.support.local import codes

ONES = np.ones(5)


def test_the_wire_gives_what_arrays_give_and_carries_nan():
    rng = np.random.default_rng(0)
    (x, p), [swept], vacuum = at_angles(rng, XP, 200), along(rng, sweep(300)), rng.normal(size=400)
    x.samples[7] = np.nan
    records = [
        {"samples": x.samples, "angles": 0},
        {"samples": p.samples[:, None], "angles": p.angles},
        {"samples": swept.samples, "phases": swept.phases},
    ]
    sent = Analysis(observables={"n": "n0"}, records=records, vacuum=vacuum).model_dump_json()
    for array in (p.samples, swept.samples, swept.phases, vacuum):
        array.flags.writeable = False
    result = analyze(Analysis.model_validate_json(sent), Limits())
    assert result == run({"n": "n0"}, [x, p, swept], vacuum)
    assert (result.shots, codes(result)) == (699, ["dropped_rows"])


@pytest.mark.parametrize(
    "record",
    [
        {"samples": [1]},
        {"samples": [], "angles": [0]},
        {"samples": ["1"], "angles": [0]},
        {"samples": [[1], 2], "angles": 0},
    ],
)
def test_a_malformed_record_is_refused(record):
    with pytest.raises(ValidationError):
        Analysis(observables="x0", records=[record])


@pytest.mark.parametrize(
    ("observable", "records", "field", "message"),
    [
        ("x0", [], "records", "at least one"),
        ("x1", [RecordArrays(ONES, [0])], "observables", "mode 1"),
        ("x0", [RecordArrays([[1, 2], [3]], [0, 0])], "records[0].samples", "every row"),
        ("x0", [RecordArrays(ONES * 1j, [0])], "records[0].samples", "complex"),
        ("x0", [RecordArrays(ONES[None], [0], name="a.csv")], "records[0].angles", "^a.csv: .* transposed"),
        ("x0", [RecordArrays(ONES, [1e9])], "records[0].angles", "not an angle"),
        ("x0", [RecordArrays(ONES, phases=ONES[:4])], "records[0].phases", "4 × 1 phases"),
        ("x0", [RecordArrays(ONES, [0]), RecordArrays(np.ones((5, 2)), [0, 0])], "records[1].samples", "2 modes"),
        ("x0", [RecordArrays(ONES * np.nan, [0])], "records", "no row"),
        ("x0^12", [RecordArrays(ONES * 1e9, [0])], "records", "floating point"),
        ("x0^2", [RecordArrays(ONES * 1e-99, [0])], "records", "floating point"),
    ],
)
def test_bad_data_is_refused_with_its_field(observable, records, field, message):
    with pytest.raises(InputError, match=message) as caught:
        run(observable, records)
    assert caught.value.field == field


def test_too_many_shots_are_refused():
    with pytest.raises(LimitError, match="5 shots"):
        analyze(Analysis(observables="x0", records=[{"samples": ONES, "angles": 0}]), Limits(blocking_shots=4))


@pytest.mark.parametrize("samples", [[1.5], [0.0] * 100, [2.0] * 100, [0.0, 1.0] * 50])
@pytest.mark.parametrize("swept", [False, True])
def test_degenerate_samples_give_finite_answers(samples, swept):
    record = RecordArrays(samples, phases=np.zeros(len(samples))) if swept else RecordArrays(samples, [0])
    result = run(["x0^2", "3"], [record])
    assert [e.value for e in result.estimates] == pytest.approx([np.mean(np.square(samples)), 3])
    assert run("3", [record]).value == 3
