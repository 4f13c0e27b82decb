"""Checks that turn a user's mean and covariance into a Gaussian state, allowing for rounded numbers.

The symplectic form and the change of order are written here and not taken from The Walrus, whose import would add most
of a second to the first estimate or refusal of every state given this way.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.states.gaussian import GaussianState

TYPED_TOLERANCE = 1e-3
"""The fraction by which typed numbers may miss a rule and get only a warning. It is a judgement."""
LARGEST = 1e100
"""The largest entry accepted, so that products of entries stay finite."""
_COMPUTED_TOLERANCE = 1e-9
_SMALLEST_CORRELATION_EIGENVALUE = 1e-13
_MODES_WORTH_DIAGONALISING = 200


def physical_state(
    mean: ArrayLike | None,
    cov: ArrayLike,
    hbar: float,
    order: Literal["xxpp", "xpxp"] = "xxpp",
    field: str = "state",
) -> tuple[GaussianState, list[Notice]]:
    """Check that V = Vᵀ and V + iħΩ/2 ≥ 0, and return the state in xxpp order with any warnings.

    `mean` is (2n,), or None for 0, and `cov` is (2n, 2n). Both are in the given `order`. Errors name `field`.
    """
    matrix = _numbers(cov, "cov", field)
    size = len(matrix) if matrix.ndim else 0
    if matrix.shape != (size, size) or size == 0 or size % 2:
        raise InputError(f"cov must be a 2n × 2n matrix for n modes, but has shape {matrix.shape}", f"{field}.cov")
    vector = np.zeros(size) if mean is None else _numbers(mean, "mean", field)
    if vector.shape != (size,):
        raise InputError(
            f"mean must list {size} numbers, one for each row of cov, but has shape {vector.shape}",
            f"{field}.mean",
        )
    matrix, notices = _symmetrised(matrix, f"{field}.cov")
    if order == "xpxp":
        rows = np.r_[0:size:2, 1:size:2]
        vector, matrix = vector[rows], matrix[np.ix_(rows, rows)]
    notices += _check_uncertainty(matrix, hbar, order, f"{field}.cov")
    return GaussianState(vector, matrix, hbar), notices


def symplectic_form(modes: int) -> Floats:
    """Return Ω = [[0, 1], [−1, 0]] as (2n, 2n) in xxpp order, so that [r_i, r_j] = iħ Ω_ij."""
    return np.eye(2 * modes, k=modes) - np.eye(2 * modes, k=-modes)


def is_positive_definite(matrix: NDArray[Any]) -> bool:
    """Tell whether a Hermitian matrix is positive definite, by Cholesky, which ignores the scale of each row."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix).diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _numbers(values: ArrayLike, name: str, field: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{name} must hold real numbers only, in rows of equal length", f"{field}.{name}") from None
    invalid = array[~(np.abs(array) <= LARGEST)]
    if invalid.size:
        raise InputError(
            f"{name} must hold finite numbers of at most {LARGEST:g}, but has {invalid[0]:g}", f"{field}.{name}"
        )
    return array


def _symmetrised(cov: Floats, field: str) -> tuple[Floats, list[Notice]]:
    i = int(cov.diagonal().argmin())
    if cov[i, i] < 1 / LARGEST:
        raise InputError(
            f"the covariance breaks the uncertainty relation: every variance must be positive, "
            f"but entry [{i}][{i}] is {cov[i, i]:g}",
            field,
        )
    deviations = np.sqrt(cov.diagonal())
    miss = np.abs(cov - cov.T) / np.outer(deviations, deviations)
    i, j = divmod(int(miss.argmax()), len(cov))
    found = f"entry [{i}][{j}] is {cov[i, j]:.10g} and entry [{j}][{i}] is {cov[j, i]:.10g}"
    if miss[i, j] > TYPED_TOLERANCE:
        raise InputError(f"the covariance must be symmetric, but {found}", field)
    notice = Notice("covariance_asymmetric", f"In {field}, {found}. Their mean is used; give more digits.")
    return (cov + cov.T) / 2, [notice] if miss[i, j] > _COMPUTED_TOLERANCE else []


def _check_uncertainty(cov: Floats, hbar: float, order: str, field: str) -> list[Notice]:
    """Check the uncertainty relation, using that V + itΩ > 0 exactly when every symplectic eigenvalue exceeds t.

    Squeezing leaves those eigenvalues alone, so a squeezed variance cannot hide behind its large partner.
    """
    size = len(cov)
    scale = np.outer(cov.diagonal() ** -0.5, cov.diagonal() ** -0.5)
    correlation, commutator = cov * scale, symplectic_form(size // 2) * scale * hbar / 2
    if not is_positive_definite(correlation - _SMALLEST_CORRELATION_EIGENVALUE * np.eye(size)):
        raise InputError(
            "the covariance breaks the uncertainty relation: it is not positive definite, so some "
            "combination of quadratures has a variance that is negative or lost in rounding",
            field,
        )
    correlation += 4 * np.sqrt(size) * np.finfo(float).eps * np.eye(size)
    if not is_positive_definite(correlation + 1j * (1 - TYPED_TOLERANCE - _COMPUTED_TOLERANCE) * commutator):
        raise InputError(
            f"the covariance breaks the uncertainty relation V + iħΩ/2 ≥ 0: {_shortfall(cov, hbar)}. "
            f"Check hbar ({hbar:g}), the order ({order}), and that the entries have enough digits",
            field,
        )
    if is_positive_definite(correlation + 1j * (1 - _COMPUTED_TOLERANCE) * commutator):
        return []
    message = (
        f"The covariance in {field} misses the uncertainty relation by at most {TYPED_TOLERANCE:.1%}: "
        f"{_shortfall(cov, hbar)}. It is used as given; give more digits if they were rounded."
    )
    return [Notice("covariance_rounded", message)]


def _shortfall(cov: Floats, hbar: float) -> str:
    modes = len(cov) // 2
    if modes > _MODES_WORTH_DIAGONALISING:
        return f"a symplectic eigenvalue is below ħ/2 = {hbar / 2:g}"
    factor = np.linalg.cholesky(cov)
    smallest = np.linalg.svd(factor.T @ symplectic_form(modes) @ factor, compute_uv=False)[-1]
    return f"its smallest symplectic eigenvalue is {smallest:.9g}, below ħ/2 = {hbar / 2:g}"
