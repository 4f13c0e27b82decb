import gzip
import io
import tracemalloc
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from quadmeter.errors import InputError, LimitError
from quadmeter.files import ReadOptions, read_shots

Q = np.random.default_rng(1).normal(size=(300, 2))
PHASES = np.random.default_rng(2).uniform(0, np.pi, 300)


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def npy(array):
    return saved(np.save, array)


def hdf5(build, **keywords):
    file = io.BytesIO()
    with h5py.File(file, "w", **keywords) as root:
        build(root)
    return file.getvalue()


def mat73(**variables):
    def build(root):
        for name, array in variables.items():
            root[name] = np.atleast_2d(array).T
            root[name].attrs["MATLAB_class"] = np.bytes_("double")

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + hdf5(build, userblock_size=512)[128:]


CONTAINERS = {
    "npz": lambda **variables: saved(np.savez, **variables),
    "packed npz": lambda **variables: saved(np.savez_compressed, **variables),
    "mat": lambda **variables: saved(scipy.io.savemat, variables),
    "packed mat": lambda **variables: saved(scipy.io.savemat, variables, do_compression=True),
    "mat struct": lambda **variables: saved(scipy.io.savemat, {"run": variables, "note": "locked"}),
    "mat 7.3": mat73,
    "hdf5": lambda **variables: hdf5(lambda root: root.create_group("run").update(variables)),
}


@pytest.fixture(params=CONTAINERS)
def pack(request):
    return CONTAINERS[request.param]


def read(content, **options):
    return read_shots(content, options=ReadOptions(**options))


@pytest.mark.parametrize("array", [Q, Q.T, Q[:, 0], Q[:, :1].T], ids=["columns", "rows", "flat", "one row"])
def test_one_array_either_way_round(pack, array):
    expected = Q[:, : array.size // 300]
    np.testing.assert_array_equal(read(pack(data=array, rate=1e6, t=np.arange(300.0))).samples, expected)
    np.testing.assert_array_equal(read(npy(array)).samples, expected)


def test_variables_are_known_by_name(pack):
    for variables in (
        {"samples": Q, "phases": PHASES},
        {"q1": Q[:, 1], "theta_deg": np.degrees(PHASES), "q0": Q[:, 0]},
    ):
        shots = read(pack(**variables), modes=2)
        np.testing.assert_array_equal(shots.samples, Q)
        np.testing.assert_allclose(shots.phases, np.c_[PHASES, PHASES])
        assert shots.notices == ()
    assert "power' (" in read(pack(q0=Q[:, 0], power=Q[:, 1])).notices[0].message.partition("left out")[2]


def test_dataset_chooses_among_variables(pack):
    content = pack(signal=Q[:, 0], vacuum=Q[:, 1], piezo=PHASES)
    with pytest.raises(InputError, match=r"vacuum.*`dataset`"):
        read(content)
    with pytest.raises(InputError, match="'dark' in `dataset`"):
        read(content, dataset="dark")
    np.testing.assert_array_equal(read(content, dataset="vacuum").samples, Q[:, 1:])
    shots = read(content, dataset="piezo,signal", columns="phase,q0")
    np.testing.assert_array_equal(np.c_[shots.phases, shots.samples], np.c_[PHASES, Q[:, 0]])


def test_arrays_that_are_not_shots(pack):
    for variables, message in [
        ({"a": Q + 1j}, "complex"),
        ({"a": np.ones((3, 4, 5))}, r"shape \(3, 4, 5\)"),
        ({"q": Q[:, 0], "phase": PHASES[:9]}, "differ in length"),
        ({"a": np.c_[PHASES, Q[:, 0]]}, "may be a phase"),
    ]:
        with pytest.raises(InputError, match=message):
            read(pack(**variables))


@pytest.mark.parametrize("dtype", ["i1", ">i2", "<f4", ">f8"])
def test_other_number_types(dtype):
    array = np.asfortranarray((Q * 20).astype(dtype))
    samples = read(npy(array)).samples
    assert samples.dtype == np.float64
    np.testing.assert_array_equal(samples, array)


def test_the_fields_of_a_record_array_are_columns():
    array = np.rec.fromarrays([np.arange(300), PHASES, Q[:, 0]], names="index,phase,x")
    for content in (npy(array), CONTAINERS["hdf5"](table=array)):
        shots = read(content)
        np.testing.assert_array_equal(np.c_[shots.phases, shots.samples], np.c_[PHASES, Q[:, 0]])


def test_orientation_is_not_guessed():
    wide = Q[:24].reshape(4, 12)
    with pytest.raises(InputError, match="`transpose`"):
        read(npy(wide))
    for options, expected in [({"transpose": True}, wide.T), ({"modes": 4}, wide.T), ({"modes": 12}, wide)]:
        np.testing.assert_array_equal(read(npy(wide), **options).samples, expected)
    with pytest.raises(InputError, match="number of modes is 3"):
        read(npy(Q[:3]), modes=3)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_an_npy_file_is_not_copied(tmp_path):
    np.save(tmp_path / "run.npy", np.random.default_rng(0).normal(size=(500_000, 2)))
    assert peak_bytes(lambda: read_shots(tmp_path / "run.npy")) < 2_000_000


def test_bombs_are_refused_before_they_unpack():
    def lying_chunk(root):
        dataset = root.create_dataset("q", (8,), "f8", chunks=(8,), compression="gzip")
        dataset.id.write_direct_chunk((0,), zlib.compress(bytes(16_000_000)))

    def refuse(bomb):
        with pytest.raises(LimitError):
            read_shots(bomb, max_bytes=100_000)

    zeros = np.zeros(2_000_000)
    for bomb in (
        CONTAINERS["packed npz"](q=zeros),
        CONTAINERS["packed mat"](q=zeros),
        gzip.compress(zeros.tobytes()),
        hdf5(lambda root: root.create_dataset("q", (10**12,), "f8", chunks=(100,))),
        hdf5(lying_chunk),
        npy(Q).replace(b"(300, 2), }      ", b"(300000000, 2), }"),
    ):
        assert peak_bytes(lambda bomb=bomb: refuse(bomb)) < zeros.nbytes * 0.6


def test_refusals(tmp_path):
    for content, message in [
        (npy(np.array([{}, 1], object)), "pickle"),
        (npy(Q)[:-8], "cut short"),
        (npy(Q) * 2, "repeated numpy.save"),
        (npy(np.empty((0, 2))), "empty"),
        (npy(np.array(["a", "b"])), "rather than numbers"),
        (hdf5(lambda root: root.create_dataset("q", (100,), "f8")), "never written"),
        (tmp_path / "absent.npy", "absent.npy: The file cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)


def test_hdf5_opens_no_other_file(tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    other.write_bytes(hdf5(lambda root: root.update(q=Q[:, 0])))
    raw.write_bytes(Q[:, 0].tobytes())
    layout = h5py.VirtualLayout((300,), "f8")
    layout[:] = h5py.VirtualSource(other, "q", (300,))
    for build in (
        lambda root: root.update(q=h5py.ExternalLink(other, "q")),
        lambda root: root.create_dataset("q", (300,), "f8", external=str(raw)),
        lambda root: root.create_virtual_dataset("q", layout),
    ):
        with pytest.raises(InputError, match="other files"):
            read(hdf5(build), dataset="q")


def test_a_cut_file_is_refused(pack):
    content = pack(q=Q)
    for size in (len(content) // 2, len(content) - 100):
        with pytest.raises(InputError, match="cut short"):
            read(content[:size])


@pytest.mark.parametrize("container", ["packed npz", "packed mat"])
def test_damage_under_a_checksum_changes_no_number(container):
    content = CONTAINERS[container](q=Q[:20])
    for at in range(130, len(content), 3):
        with suppress(InputError):
            shots = read(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
            np.testing.assert_array_equal(shots.samples, Q[:20])


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_wrote(version):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"testmatrix_{version}.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    np.testing.assert_array_equal(read(path, modes=5).samples, scipy.io.loadmat(path)["testmatrix"])
