"""A state in a truncated Fock space, to which the steps of a circuit are applied one by one."""

from math import prod

import numpy as np

from quadmeter.circuits import fock_elements as elements
from quadmeter.circuits.fock_steps import Step
from quadmeter.circuits.strawberry_parts import MAX_PAIR_LEVELS, two_mode_matrix
from quadmeter.errors import LimitError
from quadmeter.states.dense import branches, compressed
from quadmeter.states.factors import Complexes

_STEP_WORK = 2e6


class FockRegister:
    """A state that starts as the vacuum, with `work` counting the multiplications spent on it.

    `kets` is (branches, levels of mode 0, …) with ρ = Σ_b |kets[b]⟩⟨kets[b]|. It is not normalised, so that what
    truncation loses shows in its norm. A mode has only the levels that it has reached so far.
    """

    def __init__(self, modes: int, levels: int, max_amplitudes: int, max_work: float) -> None:
        self.kets = np.ones((1,) * (modes + 1), np.complex128)
        self.work = 0.0
        self._levels, self._max_amplitudes, self._max_work = levels, max_amplitudes, max_work

    def apply(self, step: Step) -> None:
        """Apply one step in place, or raise `LimitError` if that would pass the limit on memory or work."""
        axes, last = [mode + 1 for mode in step.modes], range(-len(step.modes), 0)
        kets = self._applied(step, np.moveaxis(self.kets, axes, last))
        for axis in last:
            held = np.flatnonzero(kets.any(axis=tuple(other for other in range(-kets.ndim, 0) if other != axis)))
            kets = kets.swapaxes(axis, 0)[: held.max(initial=0) + 1].swapaxes(axis, 0)
        self.kets = np.moveaxis(kets, last, axes)

    def _applied(self, step: Step, kets: Complexes) -> Complexes:
        """Return the kets after the step. Here and below, the step's modes are the last axes."""
        params, levels, n = step.params, self._levels, np.arange(kets.shape[-1])
        self._charge(kets.size, 10)
        match step.op:
            case "Rgate" | "Kgate":
                return kets * np.exp(1j * params[0] * (n if step.op == "Rgate" else n * n))
            case "CKgate":
                return kets * np.exp(1j * params[0] * np.outer(np.arange(kets.shape[-2]), n))
            case "Dgate":
                return self._one_mode(kets, elements.displacement(params[0], params[1], levels, len(n)))
            case "Sgate":
                return self._one_mode(kets, elements.squeezing(params[0], levels, len(n)))
            case "Vgate":
                return self._one_mode(kets, elements.cubic_phase(params[0], levels, len(n)))
            case "BSgate" | "S2gate":
                return self._two_modes(kets, step)
            case "LossChannel" | "Gain":
                return kets if params[0] == 1 else self._channel(kets, params[0])
            case "Fock":
                return self._replaced(kets, np.eye(1, levels, params[0], complex))
            case "Catstate":
                return self._replaced(kets, elements.cat(params[0], params[1], params[2], levels)[None])
            case "GKP":
                return self._replaced(kets, elements.gkp(params[0][0], params[0][1], params[1], levels)[None])
            case _:
                return self._replaced(kets, params[0][(slice(None), *[slice(levels)] * len(step.modes))])

    def _charge(self, amplitudes: int, passes: float) -> None:
        if amplitudes > self._max_amplitudes:
            need = f"{amplitudes:,} amplitudes, and the limit is {self._max_amplitudes:,}"
            raise LimitError(f"on {self._levels} levels the state is too large for memory: it has {need}")
        self.work += _STEP_WORK + 8.0 * amplitudes * passes
        if self.work > self._max_work:
            raise LimitError(f"on {self._levels} levels, preparing the state is past the limit on work")

    def _one_mode(self, kets: Complexes, matrix: Complexes) -> Complexes:
        self._charge(kets.size // kets.shape[-1] * self._levels, kets.shape[-1])
        self.work += 100.0 * self._levels**3
        return (kets.reshape(-1, kets.shape[-1]) @ matrix.T).reshape(*kets.shape[:-1], -1)

    def _two_modes(self, kets: Complexes, step: Step) -> Complexes:
        one, other = kets.shape[-2:]
        levels = min(self._levels, one + other - 1) if step.op == "BSgate" else self._levels
        if levels > MAX_PAIR_LEVELS:
            raise LimitError(f"a two-mode gate acts on at most {MAX_PAIR_LEVELS} levels, but meets {levels}")
        self.work += 100.0 * levels**4
        self._charge(kets.size // (one * other) * levels**2, 4 * levels)
        matrix = two_mode_matrix(step.op, step.params[0], step.params[1], levels, (one, other))
        return (kets.reshape(-1, one * other) @ matrix.T).reshape(*kets.shape[:-2], levels, levels)

    def _replaced(self, kets: Complexes, new: Complexes) -> Complexes:
        """Trace the last modes out, which adds branches, and put the state `new` in their place."""
        width = new.ndim - 1
        rest = np.moveaxis(kets, range(-width, 0), range(width))
        rest = compressed(rest.reshape(-1, *kets.shape[1:-width]))
        if width == 1:
            new = new[:, : np.flatnonzero(new.any(axis=0)).max(initial=0) + 1]
        self._charge(rest.size * new.size, 1)
        both = np.moveaxis(np.multiply.outer(rest, new), rest.ndim, 0)
        return both.reshape(-1, *both.shape[2:])

    def _channel(self, kets: Complexes, gain: float) -> Complexes:
        """Apply loss (gain < 1) or a quantum-limited amplifier. Kraus operator k moves every level by k, down or up."""
        size = kets.shape[-1]
        new = size if gain < 1 else self._levels
        amplitudes = elements.loss_amplitudes(min(gain, 1 / max(gain, 1)), new) / np.sqrt(max(gain, 1))
        moves = []
        for k in range(new):
            count = min(new - k, size)
            low, high = slice(count), slice(k, k + count)
            moves.append((*((high, low) if gain < 1 else (low, high)), amplitudes[k, :count]))
        shape = (*kets.shape[1:-1], new)
        if len(kets) * new <= prod(shape):
            self._charge(len(kets) * new * prod(shape), min(len(kets) * new, 100))
            result = np.zeros((new, len(kets), *shape), np.complex128)
            for branch, (source, target, weights) in zip(result, moves, strict=True):
                branch[..., target] = kets[..., source] * weights
            return compressed(result.reshape(-1, *shape))
        self._charge(prod(shape) ** 2, len(kets) + prod(shape) / 3 + 4 * new)
        flat, rest = kets.reshape(len(kets), -1), prod(shape) // new
        before = (flat.T @ flat.conj()).reshape(rest, size, rest, size)
        after = np.zeros((rest, new, rest, new), np.complex128)
        for source, target, weights in moves:
            after[:, target, :, target] += before[:, source, :, source] * np.outer(weights, weights)[:, None]
        return branches(after.reshape(rest * new, -1)).reshape(-1, *shape)
