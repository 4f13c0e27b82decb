"""The kinds of value that a gate takes.

Each reader returns the clean value, or raises an `InputError` that continues the sentence
"<parameter> of <gate> …". The gate's signature picks the reader, so `[a, b]` is a complex number only
where a number belongs.
"""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.states.physical import LARGEST, is_positive_definite, symplectic_form

Matrix = NDArray[Any]
Reader = Callable[[Any], Any]

MATRIX_TOLERANCE = 1e-6
"""How far an entry may be from what makes its matrix unitary, symplectic or symmetric."""
_SEQUENCES = (list, tuple, np.ndarray)


@dataclass(frozen=True)
class Real:
    """A reader of a real number from `low` to `high`. `reason` is added to the refusal of one outside them."""

    low: float
    high: float
    reason: str = ""

    def __call__(self, value: Any) -> float:
        number = _number(value)
        if number.imag:
            raise InputError(f"must be real, but is {number}; an amplitude is given as modulus and phase")
        if not self.low <= number.real <= self.high:
            raise InputError(f"must be between {self.low:g} and {self.high:g}{self.reason}, but is {number.real!r}")
        return number.real


class Whole(Real):
    """A reader of a whole number from `low` to `high`."""

    def __call__(self, value: Any) -> int:
        if not (number := super().__call__(value)).is_integer():
            raise InputError(f"must be a whole number, but is {number!r}")
        return int(number)


def listed(value: Any) -> Any:
    """Read any list that is not empty, and leave its entries unchecked."""
    if not (isinstance(value, _SEQUENCES) and len(value)):
        raise InputError(f"must be a list of numbers, but is {reprlib.repr(value)}")
    return value


def ket(value: Any, modes: int) -> Matrix:
    """Read a ket's amplitudes into one vector, from a flat list or from lists nested once for each mode."""
    if isinstance(value, np.ndarray):
        return complex_vector(value.ravel())
    if modes > 1 and all(isinstance(row, _SEQUENCES) and len(row) == len(value) for row in value):
        return np.concatenate([ket(row, modes - 1) for row in value])
    return complex_vector(value)


def flag(value: Any) -> bool:
    """Read true or false, which may be written as 1 or 0."""
    if isinstance(value, bool | int | float) and value in (0, 1):
        return bool(value)
    raise InputError(f"must be true or false, but is {reprlib.repr(value)}")


def one_of(*choices: str) -> Reader:
    """Return a reader that accepts only these words."""

    def read(value: Any) -> str:
        if isinstance(value, str) and value in choices:
            return value
        raise InputError(f"must be one of {', '.join(choices)}, but is {reprlib.repr(value)}")

    return read


def vector(value: Any) -> Floats:
    """Read a list of real numbers. A matrix of one row or one column counts, since Blackbird has no other form."""
    if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        value = value.ravel()
    return _real(np.array([_number(entry) for entry in listed(value)]))


def complex_vector(value: Any) -> Matrix:
    """Read a list whose entries are numbers or [re, im]."""
    array = np.asarray(_row(value), dtype=complex)
    invalid = array[~((np.abs(array.real) <= LARGEST) & (np.abs(array.imag) <= LARGEST))]
    if invalid.size:
        raise InputError(f"must hold finite numbers of at most {LARGEST:g}, but has {invalid[0]}")
    return array


def square(value: Any) -> Matrix:
    """Read a square matrix from a list of rows, each entry a number or [re, im]. It is real if every entry is."""
    if not (isinstance(value, _SEQUENCES) and len(value) and all(isinstance(r, _SEQUENCES) for r in value)):
        raise InputError(f"must be a matrix, given as a list of rows, but is {reprlib.repr(value)}")
    for index, row in enumerate(value):
        if len(row) != len(value):
            raise InputError(f"must be square, but has {len(value)} rows and row {index} has length {len(row)}")
    matrix = np.array([complex_vector(row) for row in value])
    return matrix if matrix.imag.any() else matrix.real.copy()


def unitary(value: Any) -> Matrix:
    """Read a matrix with U U† = 1, to within `MATRIX_TOLERANCE`."""
    matrix = square(value)
    _require_zero(matrix @ matrix.conj().T - np.eye(len(matrix)), "unitary", "U U† − 1")
    return matrix


def contraction(value: Any) -> Matrix:
    """Read a square matrix with no singular value above 1, which is one that does not amplify."""
    matrix = square(value)
    if not is_positive_definite((1 + MATRIX_TOLERANCE) * np.eye(len(matrix)) - matrix @ matrix.conj().T):
        raise InputError("must not amplify, but has a singular value above 1")
    return matrix


def symmetric(value: Any) -> Matrix:
    """Read a matrix with A = Aᵀ to within `MATRIX_TOLERANCE`, and make it exactly symmetric."""
    matrix = square(value)
    _require_zero(matrix - matrix.T, "symmetric", "A − Aᵀ")
    return (matrix + matrix.T) / 2


def phase_space(value: Any) -> Floats:
    """Read a real 2n × 2n matrix."""
    matrix = _real(square(value))
    if len(matrix) % 2:
        raise InputError(f"must be 2n × 2n for n modes, but has {len(matrix)} rows")
    return matrix


def symplectic(value: Any) -> Floats:
    """Read a real matrix in xxpp order with S Ω Sᵀ = Ω, to within `MATRIX_TOLERANCE`."""
    matrix = phase_space(value)
    modes = len(matrix) // 2
    half = matrix[:, :modes] @ matrix[:, modes:].T
    _require_zero(half - half.T - symplectic_form(modes), "symplectic in xxpp order", "S Ω Sᵀ − Ω")
    return matrix


def _number(value: Any) -> complex:
    parts: Any = value if isinstance(value, _SEQUENCES) and len(value) == 2 else (value, 0.0)
    for part in parts:
        if not _is_number(part):
            raise InputError(f"needs a number or [re, im], but has {reprlib.repr(value)}")
        if not abs(part) <= LARGEST:
            raise InputError(f"needs a finite number of at most {LARGEST:g}, but has {reprlib.repr(value)}")
    return complex(parts[0] + 1j * parts[1])


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex | np.number) and not isinstance(value, bool)


def _row(row: Any) -> Matrix:
    """Rows of plain numbers, or of pairs, are read whole; any other is read entry by entry."""
    try:
        array = np.asarray(row)
    except ValueError:
        array = np.empty(0, dtype=object)
    if array.dtype.kind in "ifc" and array.ndim == 1:
        return array
    if array.dtype.kind in "if" and array.shape[1:] == (2,):
        return np.ascontiguousarray(array, dtype=float).view(complex)[:, 0]
    return np.array([_number(entry) for entry in row])


def _real(array: Matrix) -> Floats:
    if array.imag.any():
        raise InputError(f"must be real, but has the entry {array[array.imag != 0][0]}")
    return np.ascontiguousarray(array.real)


def _require_zero(residual: Matrix, rule: str, formula: str) -> None:
    miss = np.abs(residual).max()
    if not miss <= MATRIX_TOLERANCE:
        raise InputError(
            f"must be {rule}, but {formula} has an entry of size {miss:.3g} "
            f"(at most {MATRIX_TOLERANCE:g} is put down to rounding)"
        )
