"""How close a state is to its target."""

import numpy as np

from quadmeter.applications.moments import quadratic, quadrature_names
from quadmeter.applications.source import Findings, Quantity
from quadmeter.errors import InputError, Notice
from quadmeter.states.gaussian import GaussianState

_IMPURITY = 0.01  # typed numbers are rounded

_CAVEAT = Notice(
    "purity_assumption",
    "`purity` is tr(ρ₀ρ)² / tr ρ₀², which holds only for a small error that is orthogonal to the target. Otherwise it "
    "is a lower bound: a pure state that misses the target looks mixed. Its interval covers the formula alone.",
)


def from_overlap(overlap: Quantity, target_purity: float) -> Findings:
    return Findings({"overlap": overlap, "purity": _squared(overlap, target_purity)}, [_CAVEAT])


def from_bound(bound: Quantity) -> Findings:
    """tr ρ² ≥ F² for a pure target."""
    message = (
        "The state may hold a photon or more in the frame where the target is the vacuum, so the bound says nothing. "
        "The fidelity itself need not be low: compare the mean and covariance with the target's."
    )
    notices = [Notice("empty_bound", message)] if bound.low <= 0 else []
    return Findings({"fidelity_bound": bound, "purity_bound": _squared(bound, 1.0)}, notices)


def bound_observable(target: GaussianState) -> str:
    """F ≥ 1 − N, where N = (r − μ)ᵀ V⁻¹ (r − μ)/4 − n/2 counts photons in the frame where the target is the vacuum."""
    variances, axes = np.linalg.eigh(target.cov / (target.hbar / 2))
    root, inverse_root = (axes * variances**power @ axes.T for power in (0.5, -0.5))
    symplectic, vectors = np.linalg.eigh(1j * root @ np.kron([[0, 1], [-1, 0]], np.eye(target.modes)) @ root)
    if symplectic[-1] > 1 + _IMPURITY:
        purity = np.prod(1 / symplectic[target.modes :])
        raise InputError(f"the bound holds for a pure target, and this one has the purity {purity:.3g}", "target")
    # With its symplectic eigenvalues set to 1, the target is pure whatever the rounding.
    form = inverse_root @ (vectors * np.abs(symplectic) @ vectors.conj().T).real @ inverse_root / (2 * target.hbar)
    names = quadrature_names(np.arange(target.modes))
    centred = [f"({name} {-mean:+})" if mean else name for name, mean in zip(names, target.mean.tolist(), strict=True)]
    return f"{1 + target.modes / 2} {quadratic(-form, centred)}"


def _squared(quantity: Quantity, over: float) -> Quantity:
    """The slope is taken no nearer to 0 than the error, where it would claim no error at all."""
    return quantity.through(lambda v: max(v, 0.0) ** 2 / over, 2 * max(quantity.value, quantity.std_error) / over)
