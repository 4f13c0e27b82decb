"""How close a state ρ is to its target ρ₀: for qudits the overlap tr(ρ₀ρ), and for light a bound on the fidelity."""

import numpy as np

from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.errors import InputError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import displaced, quadratic_form
from quadmeter.operators.observable import Observable
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.physical import symplectic_form

_IMPURITY = 0.01
"""How far above 1 a pure target's symplectic eigenvalue may be. A judgement, since typed numbers are rounded."""

_CAVEAT = Notice(
    "purity_assumption",
    "`purity` is tr(ρ₀ρ)² / tr ρ₀², which holds only for a small error that is orthogonal to the target. Otherwise it "
    "is a lower bound: a pure state that misses the target looks mixed. Its interval covers the formula alone.",
)


def from_overlap(overlap: Quantity, target_purity: float) -> ApplicationReport:
    """Report the overlap tr(ρ₀ρ) and the purity tr(ρ₀ρ)² / tr ρ₀², where `target_purity` is tr ρ₀²."""
    return ApplicationReport({"overlap": overlap, "purity": _squared(overlap, target_purity)}, [_CAVEAT])


def from_bound(bound: Quantity) -> ApplicationReport:
    """Report the estimate of `bound_observable`, and its square: tr ρ² ≥ F² for a pure target."""
    message = (
        "The state may hold a photon or more in the frame where the target is the vacuum, so the bound says nothing. "
        "The fidelity itself need not be low: compare the mean and covariance with the target's."
    )
    notices = [Notice("empty_bound", message)] if bound.low <= 0 else []
    return ApplicationReport({"fidelity_bound": bound, "purity_bound": _squared(bound, 1.0)}, notices)


def bound_observable(target: GaussianState, limits: Limits) -> Observable:
    """Return 1 − N, whose mean on any state is at most its fidelity F with this pure Gaussian target.

    N = (r − μ)ᵀ V⁻¹ (r − μ)/4 − n/2, for the target's mean μ and covariance V on n modes, counts photons in the frame
    where the target is the vacuum. F is the probability of none, so F ≥ 1 − ⟨N⟩.
    """
    variances, axes = np.linalg.eigh(target.cov / (target.hbar / 2))
    root, inverse_root = (axes * variances**power @ axes.T for power in (0.5, -0.5))
    symplectic, vectors = np.linalg.eigh(1j * root @ symplectic_form(target.modes) @ root)
    if symplectic[-1] > 1 + _IMPURITY:
        purity = np.prod(1 / symplectic[target.modes :])
        raise InputError(f"the bound holds for a pure target, and this one has the purity {purity:.3g}", "target")
    # With its symplectic eigenvalues set to 1, the target is pure whatever the rounding.
    form = inverse_root @ (vectors * np.abs(symplectic) @ vectors.conj().T).real @ inverse_root / (2 * target.hbar)
    modes = np.arange(target.modes)
    return displaced(quadratic_form(-form, modes, 1 + target.modes / 2, limits), -target.mean, modes)


def _squared(quantity: Quantity, over: float) -> Quantity:
    """Return max(quantity, 0)² / over.

    The slope is taken no nearer to 0 than one standard error, since at 0 it would claim no error at all.
    """
    return quantity.mapped(lambda v: max(v, 0.0) ** 2 / over, 2 * max(quantity.value, quantity.std_error) / over)
