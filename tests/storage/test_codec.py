import dataclasses
import importlib
import io
import pkgutil
import typing

import numpy as np
import pytest
from scipy.sparse import csr_array

import quadmeter
from quadmeter.estimation.detector import Cutoff
from quadmeter.estimation.rounds import PlannedRound, Round
from quadmeter.estimation.tally import Tally
from quadmeter.storage import codec


def reachable(kind, found):
    for argument in typing.get_args(kind):
        reachable(argument, found)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and kind not in found:
        found.add(kind)
        for other in (*typing.get_type_hints(kind).values(), *kind.__subclasses__()):
            reachable(other, found)
    return found


def test_everything_that_a_stage_or_a_tally_can_hold_has_a_tag():
    for module in pkgutil.walk_packages(quadmeter.__path__, "quadmeter."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    untagged = reachable(PlannedRound | Tally, set()) - {Round} - set(codec.TYPES.values())
    assert not {kind for kind in untagged if not kind.__module__.startswith("quadmeter.records")}  # never stored


def test_values_come_back_exactly():
    array = np.asfortranarray([[0.1, -0.0], [np.nan, 5e-324]])
    sparse = csr_array(([2.0, 0.0, 1.0], [2, 1, 0], [0, 3, 3]), (2, 3))
    scalars = (1 / 3, np.inf, 2**70, np.int64(3), None, True, ["array", 0])
    decoded = codec.decode(codec.encode([array, sparse, scalars]))
    assert (decoded[0].tobytes(), decoded[0].flags.f_contiguous) == (array.tobytes(), True)
    assert (decoded[1].shape, decoded[1].indices.tolist(), decoded[1].data.tolist()) == ((2, 3), [2, 1, 0], [2, 0, 1])
    assert decoded[2] == scalars


def stored(tree, *arrays):
    file = io.BytesIO()
    np.savez(file, *arrays, tree=np.frombuffer(tree, np.uint8))
    return file.getvalue()


def test_a_missing_field_takes_its_default():
    assert vars(codec.decode(stored(b'["cutoff", {"sigmas": 3.0}]'))) == vars(Cutoff(sigmas=3.0))


def test_what_is_unknown_or_pickled_is_refused():
    with pytest.raises(TypeError, match="give it a tag"):
        codec.encode(np.array([object()]))
    with pytest.raises(ValueError, match="newer release"):
        codec.decode(stored(b'["later_plan", {}]'))
    with pytest.raises(ValueError, match="allow_pickle"):
        codec.decode(stored(b'["array", 0]', np.array([{}])))
