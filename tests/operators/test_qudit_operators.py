import numpy as np
import pytest

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import band_basis, basis_matrix, eigenvalues, home_basis, operator_matrix
from quadmeter.operators.matrices import Matrix
from quadmeter.operators.observable import format_terms, read_observables
from quadmeter_client import x
from quadmeter_client._qudits import GA, GD, GS, X, Y, Z, read_force_constants
from tests.support.qudits import dense, ga, gd, gell_mann, gs, kron, lowering, random_hermitian
from tests.support.service import ROOT


def read(source, dims, hbar=2.0):
    return read_observables({"0": source if isinstance(source, Matrix) else str(source)}, hbar, Limits(), dims)[0]


@pytest.mark.parametrize("d", range(2, 8))
def test_each_home_basis_diagonalises_its_matrices(d):
    for i, expected in enumerate(gell_mann(d)[1:], 1):
        assert operator_matrix(d, i) == pytest.approx(expected)
        for code in (home_basis(d, i, shared=False), home_basis(d, i, shared=True), band_basis(d, i)):
            basis = basis_matrix(d, code)
            assert basis.conj().T @ expected @ basis == pytest.approx(np.diag(eigenvalues(d, i)))
    own, shared = ({home_basis(d, i, shared=shared) for i in range(1, d * d)} for shared in (False, True))
    assert (len(own), len(shared)) == (d * d - 1, 2 * (d + d % 2) - 1)


@pytest.mark.parametrize("hbar", [0.5, 1, 2])
@pytest.mark.parametrize("d", [2, 3, 6])
def test_products_are_taken_before_projecting(d, hbar):
    a, inside = lowering(30), np.pad(gs(d, 0, 1), (0, 30 - d))
    q, p = np.sqrt(hbar / 2) * (a + a.T), 1j * np.sqrt(hbar / 2) * (a.T - a)
    for text, full in {
        "x0^4 - p0 p0": q @ q @ q @ q - p @ p,
        "a0 ad0 + n0^2": a @ a.T + (a.T @ a) ** 2,
        "x0 p0^3 + (x0 p0^3)†": q @ p @ p @ p + p @ p @ p @ q,
        "1j (x0 p0 - p0 x0)": -hbar * np.eye(30),
        "GS0(0,1) x0 x0 + x0^2 GS0(0,1)": inside @ q @ q + q @ q @ inside,
        "a0 GS0(0,1)^2 ad0": a @ inside @ inside @ a.T,
    }.items():
        assert dense(read(text, [d], hbar), [d]) == pytest.approx(full[:d, :d], abs=1e-11), text


def test_strings_across_qudits_of_different_sizes():
    observable = read(2 * GA(1, 0, 2) * Y(0) - GD(1, 2) * Z(0) + GS(1, 1, 2) * X(0) * X(0), [2, 3])
    expected = 2 * kron(ga(2, 0, 1), ga(3, 0, 2)) - kron(gd(2, 1), gd(3, 2)) + kron(np.eye(2), gs(3, 1, 2))
    assert dense(observable, [2, 3]) == pytest.approx(expected)
    assert read(format_terms(observable.terms), [2, 3]).terms == observable.terms


def test_paulis_multiply_and_may_be_long():
    assert read("1j X0 Y0", [2]).terms == read("-Z0", [2]).terms
    assert read(" ".join(f"Z{i}" for i in range(500)), [2] * 500).locality == 500
    assert read("X0 X1", [2, 0]).terms == read(X(0) * x(1), [2, 0]).terms


@pytest.mark.parametrize("dims", [[2, 3, 4], [3, 5, 2, 3, 3]])
def test_a_matrix_is_decomposed_exactly(dims):
    rng = np.random.default_rng(0)
    local = random_hermitian(dims[0] * dims[1], rng)
    expected = np.kron(local, np.diag(rng.normal(size=np.prod(dims[2:]))))
    observable = read(Matrix.of(expected), dims)
    assert observable.qudit_norm == pytest.approx(np.linalg.norm(expected, 2))
    if len(dims) == 3:
        assert dense(observable, dims) == pytest.approx(expected)


def test_a_matrix_acts_on_the_modes_it_names_and_leaves_no_dust():
    observable = read(Matrix.of(np.kron(gs(3, 0, 2), gd(2, 1)) / 7 + np.eye(6) / 3, [2, 0]), [2, 0, 3])
    assert observable.terms == pytest.approx(read("Z0 GS2(0,2)/7", [2, 0, 3]).terms)


@pytest.mark.parametrize(
    ("source", "dims", "message"),
    [
        ("X0 Y0", [2], "not Hermitian"),
        ("a0", [3], r"Hermitian part is 0.5 GS0\(0,1\)"),
        ("Z0", [3], "needs 2 levels"),
        ("Z0", [], "levels in `dims`"),
        ("P0", [3], "write p0"),
        ("x2", [2, 0], "not among the 2"),
        ("GS0(1,0)", [3], "j < k < 3"),
        ("GS0(0,3)", [3], "j < k < 3"),
        ("GA0(0.5,1)", [3], "j < k < 3"),
        ("GD0(0)", [3], "1 ≤ l < 3"),
        ("GD0", [3], "the text ends"),
        (Matrix.of(np.eye(4)), [2, 3], "4 rows"),
        (Matrix.of(np.eye(2)), [], "`dims`"),
        (Matrix.of(np.eye(4), [0, 0]), [2, 2], "twice"),
        (Matrix.of(np.eye(2), [1]), [2, 0], "mode 1 no levels"),
        (Matrix.of(lowering(2)), [2], r"entry \(0, 1\)"),
    ],
)
def test_bad_operators_are_refused_with_the_cause(source, dims, message):
    with pytest.raises(InputError, match=message):
        read(source, dims)


@pytest.mark.parametrize("text", ["GD0(1)^1000000000", "x0 x1 x2 x3 x4 x5"])
def test_expansions_are_limited(text):
    with pytest.raises(LimitError):
        read(text, [100] * 6)


@pytest.mark.parametrize("hbar", [1, 2])
@pytest.mark.parametrize(("d", "ghz"), [(3, 0.06582673), (5, 0.11137613)])
def test_water(d, ghz, hbar):
    matrix = dense(read(read_force_constants(ROOT / "examples/water.csv"), [d] * 3, hbar), [d] * 3)
    diagonal = np.arange(d) * (d * d + d + 1)
    assert matrix[0, 0] == pytest.approx(0.02164197, abs=1e-8)
    assert matrix[np.ix_(diagonal, diagonal)].sum() / d == pytest.approx(ghz, abs=1e-8)
    assert d != 5 or np.linalg.eigvalsh(matrix)[0] == pytest.approx(0.021165, abs=1e-8)


@pytest.mark.parametrize("text", ['"1"," 1"," 0.5"\n,,,', "1;1;0,5", "1\t1\t5,0E-1\t", "# é\n1.0, 1, 0.5,,"])
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_force_constants_from_a_spreadsheet(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_text(text, encoding)
    assert dense(read(read_force_constants(tmp_path / "k.csv"), [2]), [2]) == pytest.approx(np.diag([0.5, 1.5]))


@pytest.mark.parametrize("row", ["#REF!, 1, 1, 0.1", "1, 1, 1, #N/A", "1, 1, 1,", "1, 1, 1,5e-3", "1.5, 1, 0.1"])
def test_a_broken_row_of_force_constants_is_refused(row):
    with pytest.raises(ValueError, match="Line 2"):
        read_force_constants(f"1, 1, 0.5\n{row}")


def test_strings_of_x_and_y_hash_apart():
    terms = read(" ".join(f"(X{mode} + Y{mode})" for mode in range(8)), [2] * 8).terms
    assert len(set(map(hash, terms))) == 256


def test_only_strings_that_outlast_merging_count_toward_the_limit():
    hopping = {"o": "ad0 a1 + a0 ad1"}  # 2 × 18² products, which leave 162 strings
    assert len(read_observables(hopping, 2.0, Limits(terms=162), [10, 10])[0].terms) == 162
    with pytest.raises(LimitError, match="Gell-Mann strings"):
        read_observables(hopping, 2.0, Limits(terms=160), [10, 10])


def test_force_constants_as_text():
    harmonic = read(read_force_constants("1 1 0.1D+01  # half\r\n\r\n1, 1, 1.0,"), [4])
    assert dense(harmonic, [4]) == pytest.approx(np.diag([1, 3, 5, 7]))
    for text, message in {"1, 1, 1\n0, 1, 2": "Line 2", "1, 1, nan": "Line 1", "1, 1, 1\n1, 2, 3": "Mode 2"}.items():
        with pytest.raises(ValueError, match=message):
            read_force_constants(text)
    with pytest.raises(FileNotFoundError):
        read_force_constants("no such file.csv")
