"""Exact expectations of observables in a known state."""

from collections.abc import Sequence

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import weyl_terms
from quadmeter.states.protocol import State


def expectations(observables: Sequence[Observable], modes: Ints, state: State) -> Floats:
    """⟨O⟩ of each observable. `state` holds only the `modes`, in that order."""
    return np.array([o.constant for o in observables]) + variable_part(observables, modes, state)


def variable_part(observables: Sequence[Observable], modes: Ints, state: State) -> Floats:
    """As `expectations`, without the constant terms, so that a large constant costs a difference no digits."""
    terms = weyl_terms(observables, modes)
    return terms.total(terms.coefficients * state.moments(terms.strings).means)
