"""Gaussian light of one mode or two at any angles, and the least scatter that an estimate from its shots can have."""

import numpy as np

from quadmeter.wire.analysis import RecordArrays


def projections(phases):
    """P of every shot, (shots, modes, 2 × modes), such that the shot reads P ξ for ξ in xxpp order."""
    unit = np.eye(phases.shape[1])
    return np.concatenate([np.cos(phases)[:, :, None] * unit, np.sin(phases)[:, :, None] * unit], axis=2)


def records_of(rng, cov, phases, mean=0.0):
    """One record for each array of phases, (shots, modes). It is at fixed angles if all its rows are alike."""
    records = []
    for each in phases:
        xi = mean + rng.normal(size=(len(each), len(cov))) @ np.linalg.cholesky(cov).T
        samples = np.einsum("sab,sb->sa", projections(each), xi)
        records.append(
            RecordArrays(samples, each[0]) if (each == each[0]).all() else RecordArrays(samples, phases=each)
        )
    return records


def cramer_rao(cov, phases, form):
    """The least scatter of an estimate of tr(form × cov), which maximum likelihood reaches for many shots."""
    p = projections(np.vstack(phases))
    precision = p.swapaxes(1, 2) @ np.linalg.solve(p @ cov @ p.swapaxes(1, 2), p)
    information = np.einsum("sac,sbd->abcd", precision, precision, optimize=True).reshape(cov.size, cov.size) / 2
    return np.sqrt(form.ravel() @ np.linalg.pinv(information, 1e-12, hermitian=True) @ form.ravel())


def tilted(db, angle):
    """The covariance of pure light that is squeezed by so many decibels along this angle."""
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn @ np.diag([10 ** (-db / 10), 10 ** (db / 10)]) @ turn.T


def variances(*rows):
    """The text of Σ var(row · ξ), and its form."""
    modes = len(rows[0]) // 2
    names = [f"{letter}{mode}" for letter in "xp" for mode in range(modes)]
    sums = (" ".join(f"{c:+.17g} {name}" for c, name in zip(row, names, strict=True) if c) for row in rows)
    return " + ".join(f"var({each})" for each in sums), np.transpose(rows) @ rows
