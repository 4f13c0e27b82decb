"""Where an application's shots come from."""

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quadmeter.applications.source import Guess, Quantity
from quadmeter.arrays import Floats
from quadmeter.limits import Limits
from quadmeter.states.gaussian import GaussianState
from quadmeter.wire import analysis
from quadmeter.wire.files import Data
from quadmeter.wire.states import build_state
from quadmeter_client import models
from quadmeter_client.models._analysis import AnalysisOptions
from quadmeter_client.models._application import Application

Estimator = Callable[[models.Request], models.Result]
Warnings = Sequence[models.ResultWarning]

_BRIGHT = 20  # |mean|² / ħ, or twice the photons
_PASSED_ON = ("state", "backend", "shots", "strategy", "noise", "hbar", "confidence", "dims", "precision")


@dataclass
class Account:
    """What the looks so far have to say of themselves."""

    shots: int = 0
    backend: str = ""
    seed: int | None = None
    warnings: Warnings = ()


class Measured:
    """Each look is an ordinary request, so a simulator, a device and a plan serve alike."""

    fresh = True

    def __init__(self, request: Application, limits: Limits, estimate: Estimator, device_modes: int | None) -> None:
        self.hbar, self.confidence = request.hbar, request.confidence
        self._seed = secrets.randbelow(2**53) if request.seed is None else request.seed
        self._request, self._estimate, self._device_modes = request, estimate, device_modes
        self._limits = limits
        self._spent, self._seeds = 0.0, np.random.default_rng(self._seed)
        self.account = Account(seed=self._seed)

    def look(
        self,
        share: float,
        plain: Mapping[str, Any],
        centred: Mapping[str, str] | None = None,
        guess: Guess | None = None,
    ) -> dict[str, Quantity]:
        fields = request_fields(self._request)
        fields.update(observables=dict(plain), seed=self._seed)
        if share < 1:
            self._spent += share
            fields["shots"] = round(self._spent * fields["shots"]) - self.account.shots
            fields["seed"] = int(self._seeds.integers(2**53))
        moved = None
        if centred and guess and (moved := self._dimmed(guess)):
            back = {name: _about(text, replace(guess, mean=-guess.mean)) for name, text in plain.items()}
            fields |= {"state": moved, "observables": back | dict(centred)}
        elif centred and guess:
            fields["observables"] |= {name: _about(text, guess) for name, text in centred.items()}
            if self._device_modes and self._request.state is None:
                fields["prior"] = _as_state(guess, self._device_modes, self.hbar)
        result, before = self._estimate(models.Request(**fields)), self.account
        # A device may have misbehaved during any look, and only the first saw a moved state as it was given.
        warnings = _joined(result.warnings, before.warnings if self._device_modes or moved else ())
        self.account = Account(before.shots + result.shots, result.backend, self._seed, warnings)
        return _quantities(result)

    def _dimmed(self, guess: Guess) -> models.GaussianState | None:
        """A bright simulated state, less the guess. Its shots are those of the state, with the guess taken from each.

        The planner then need not find the cancellation of large terms by search, which it may fail to.
        """
        request = self._request
        if self._device_modes or request.state is None or guess.mean @ guess.mean < _BRIGHT * self.hbar:
            return None
        state, _ = build_state(request.state, self.hbar, self._limits, backend=request.backend)
        if not isinstance(state, GaussianState):
            return None
        mean = state.mean.copy()
        mean[np.concatenate([guess.modes, guess.modes + state.modes])] -= guess.mean
        return models.GaussianState(mean=mean.tolist(), cov=state.cov.tolist())


class Recorded:
    """Each look is an analysis of all the records."""

    fresh = False

    def __init__(self, request: Application, data: Data, limits: Limits) -> None:
        self.hbar, self.confidence, self.account = request.hbar, request.confidence, Account()
        self.modes = analysis.mode_count(data.records[0])
        self._noise, self._data, self._limits = request.noise, data, limits

    def look(
        self,
        share: float,
        plain: Mapping[str, str],
        centred: Mapping[str, str] | None = None,
        guess: Guess | None = None,
    ) -> dict[str, Quantity]:
        results = [self._analysed(plain, None)] if plain else []
        if centred and guess:
            origin = np.zeros((2, self.modes))
            origin[:, guess.modes] = guess.mean.reshape(2, -1)
            results.append(self._analysed(centred, origin))
        warnings = _joined(results[0].warnings, results[-1].warnings)
        read = [models.ResultWarning(code=notice.code, message=notice.message) for notice in self._data.notices]
        self.account = Account(results[-1].shots, analysis.BACKEND, None, [*read, *warnings])
        return {name: quantity for result in results for name, quantity in _quantities(result).items()}

    def _analysed(self, observables: Mapping[str, str], origin: Floats | None) -> models.Result:
        data, fields = self._data, {"hbar": self.hbar, "confidence": self.confidence, "noise": self._noise}
        options = AnalysisOptions.model_validate(fields | {"observables": dict(observables)})
        return analysis.analyze(options, self._limits, data.records, vacuum=data.vacuum, dark=data.dark, origin=origin)


def request_fields(request: Application) -> dict[str, Any]:
    return {name: value for name in _PASSED_ON if (value := getattr(request, name, None)) is not None}


def _about(text: str, guess: Guess) -> str:
    means = dict(zip(guess.modes.tolist(), guess.mean.reshape(2, -1).T.tolist(), strict=True))
    return re.sub(r"([xp])(\d+)", lambda q: f"({q[0]} {-means[int(q[2])][q[1] == 'p']:+})", text)


def _as_state(guess: Guess, modes: int, hbar: float) -> models.GaussianState:
    """With the vacuum on the other modes, and enough noise to be physical."""
    mean, cov = np.zeros(2 * modes), np.eye(2 * modes) * hbar / 2
    mean[rows := np.concatenate([guess.modes, guess.modes + modes])] = guess.mean
    if guess.cov is not None:
        cov[np.ix_(rows, rows)] = (guess.cov + guess.cov.T) / 2
    least = np.linalg.eigvalsh(cov + 0.5j * hbar * np.kron([[0, 1], [-1, 0]], np.eye(modes)))[0]
    return models.GaussianState(mean=mean.tolist(), cov=(cov - 2 * min(least, 0.0) * np.eye(2 * modes)).tolist())


def _quantities(result: models.Result) -> dict[str, Quantity]:
    return {e.name: Quantity(e.value, e.std_error, *e.interval, e.bias, e.exact) for e in result.estimates}


def _joined(first: Warnings, more: Warnings) -> Warnings:
    """Two looks find the same fault with slightly different figures."""
    known = {warning.code for warning in first}
    return [*first, *(warning for warning in more if warning.code not in known)]
