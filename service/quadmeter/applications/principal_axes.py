"""A pilot estimate Ṽ of a covariance matrix, diagonalised, with the errors of its entries in its own axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from quadmeter.applications.moments import central_moments, find_mean, offset_name
from quadmeter.applications.source import PilotMoments, ShotSource
from quadmeter.arrays import Floats, Ints
from quadmeter.operators.arithmetic import quadratic_form


@dataclass(frozen=True, eq=False)
class PrincipalAxes:
    """The eigenvalues and eigenvectors of Ṽ, which has the size 2 × modes."""

    moments: PilotMoments
    variances: Floats
    """The eigenvalues, rising."""
    axes: Floats
    """The eigenvectors, as the rows of (size, size)."""
    errors: Floats
    """Cov(Ṽ_ij, Ṽ_kl) in those axes, (size, size, size, size)."""

    @property
    def entry_variances(self) -> Floats:
        """Var Ṽ_ij in those axes, (size, size)."""
        return np.einsum("ijij->ij", self.errors)


def quadrature_names(modes: Ints) -> list[str]:
    """Return x and p of these modes by name, in xxpp order."""
    return [f"{quadrature}{mode}" for quadrature in "xp" for mode in modes]


def entry_names(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Return the name of each entry of the upper triangle, with its row and column, for axes with these names."""
    return {f"cov({names[i]},{names[j]})": (i, j) for i, j in combinations_with_replacement(range(len(names)), 2)}


def find_axes(source: ShotSource, modes: Ints, shares: tuple[float, float, float]) -> PrincipalAxes:
    """Spend three shares of the shots: on the mean, on V about it, and on V again along the axes that this found."""
    size, mean = 2 * len(modes), find_mean(source, shares[0], modes)
    vacuum = PrincipalAxes(mean, np.full(size, source.hbar / 2), np.eye(size), np.zeros((size,) * 4))
    rough = _refined(source, shares[1], vacuum, quadrature_names(modes))
    return _refined(source, shares[2], rough, [f"principal axis {index}" for index in range(size)])


def _refined(source: ShotSource, share: float, last: PrincipalAxes, names: Sequence[str]) -> PrincipalAxes:
    """Measure V along the last estimate's axes, so that no small variance is a difference of large ones."""
    vacuum, size, moments = source.hbar / 2, len(last.axes), last.moments
    largest = max(last.variances[-1], vacuum)
    widths = np.sqrt(np.maximum(last.variances, vacuum**2 / largest))  # the uncertainty relation
    rows, back, pairs = last.axes / widths[:, None], last.axes.T * widths, entry_names(names)
    if source.independent_steps:
        found = central_moments(source, share, moments, {name: [(rows[i], rows[j])] for name, (i, j) in pairs.items()})
        mean = moments.mean + back @ [found[offset_name(row, moments.modes)].value for row in rows]
    else:  # the mean is that of these very shots
        forms = {name: quadratic_form(np.outer(rows[i], rows[j]), moments.modes) for name, (i, j) in pairs.items()}
        found, mean = source.estimate_centred(share, moments, forms, None), moments.mean

    upper, scaled = np.triu_indices(size), np.zeros((size, size))
    scaled[upper] = scaled.T[upper] = [found[name].value for name in pairs]
    variances, columns = np.linalg.eigh(cov := back @ scaled @ back.T)

    slopes = np.einsum("ai,bj->abij", columns.T @ back, columns.T @ back)
    slopes = ((slopes + slopes.swapaxes(2, 3)) * (1 - np.eye(size) / 2))[:, :, *upper]
    slopes *= [found[name].std_error for name in pairs]
    correlations = [[found[name].correlations.get(other, float(name == other)) for other in pairs] for name in pairs]
    errors = np.tensordot(slopes @ np.array(correlations), slopes, (2, 2))
    return PrincipalAxes(PilotMoments(moments.modes, mean, cov), variances, columns.T, errors)
