"""What is accepted as a ket or a density matrix."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.simulators.choice import backend_name
from quadmeter.wire.states import build_state
from quadmeter_client.models import State


def built(kind, values, dims=None, backend=None, **fields):
    wire = {"kind": kind, "matrix" if kind == "density" else "amplitudes": values, **fields}
    return build_state(TypeAdapter(State).validate_python(wire), 2.0, Limits(), dims=dims, backend=backend)


@pytest.mark.parametrize(
    ("dims", "levels", "shape", "backend"),
    [
        (None, None, (16,), "fock"),
        (None, 4, (4, 4), "fock"),
        ([None, 4, None], None, (2, 4, 2), "qudit"),
        ([2, 8], None, (2, 8), "qudit"),
    ],
)
def test_the_shape_follows_from_dims_and_levels(dims, levels, shape, backend):
    state, notices = built("ket", np.eye(16)[1], dims, levels=levels)
    assert (state.levels, backend_name(state), notices) == (shape, backend, [])
    assert state.kets[0][(0,) * (len(shape) - 1) + (1,)] == 1


@pytest.mark.parametrize(
    ("kind", "values", "options", "field", "cause"),
    [
        ("ket", [1, 1], {}, "state.amplitudes", "add up to 2"),
        ("ket", [0, 0], {}, "state.amplitudes", "add up to 0"),
        ("ket", [1e200, 0], {}, "state.amplitudes", "at most"),
        ("ket", [1, 0, 0], {"dims": [2, 2]}, "state.amplitudes", "need 4 amplitudes, but there are 3"),
        ("ket", [1, 0], {"dims": [3] * 900}, "state.amplitudes", "need over"),
        ("ket", [1, 0, 0], {"levels": 2}, "state.amplitudes", "check dims and levels"),
        ("ket", np.eye(1024)[0], {}, "state.levels", "for qudits, give dims"),
        ("ket", [1, 0], {"backend": "gaussian"}, "backend", "the fock backend can"),
        ("density", [[1, 0], [0]], {}, "state.matrix", "square"),
        ("density", [[0.5, 0.1], [0.2, 0.5]], {}, "state.matrix", "Hermitian"),
        ("density", [[0.5, 0], [0, 0.6]], {}, "state.matrix", "trace 1, but has 1.1"),
        ("density", [[0.5, 0.6], [0.6, 0.5]], {}, "state.matrix", "positive"),
        ("density", np.diag([1.0072] + [-0.0009] * 8), {}, "state.matrix", "negative eigenvalues add up"),
        ("sparse_ket", [0.6, 0.8], {"basis": [[0, 1], [0, 1]]}, "state.basis[1]", "twice"),
        ("sparse_ket", [0.6, 0.8], {"basis": [[0, 1], [0]]}, "state.basis[1]", "each of 2 modes"),
        ("sparse_ket", [1], {"basis": [[0, 2]], "dims": [2, 2]}, "state.basis[0]", "levels 0 to 1"),
        ("sparse_ket", [1], {"basis": [[0], [1]]}, "state.amplitudes", "for 2 basis states"),
    ],
)
def test_refusals(kind, values, options, field, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        built(kind, values, **options)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("kind", "values"), [("ket", [0.707, [0, 0.707]]), ("density", [[0.5, [0, -0.5002]], [[0, 0.5001], 0.5]])]
)
def test_typed_rounding_is_mended_with_a_notice(kind, values):
    state, (notice,) = built(kind, values, [2])
    assert notice.code == "state_rounded"
    assert state.kets.T @ state.kets.conj() == pytest.approx(np.array([[1, -1j], [1j, 1]]) / 2, abs=1e-12)


def test_a_series_cut_short_is_a_warning_and_a_fock_state_is_not():
    assert [notice.code for notice in built("ket", [0.8, 0, 0.48, 0, 0.36, 0])[1]] == ["truncation_edge"]
    assert built("ket", [0, 0, 1])[1] == built("ket", [0.8, 0.48, 0.36], [3])[1] == []
