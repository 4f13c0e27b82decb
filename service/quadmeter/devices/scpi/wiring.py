"""How a bench is wired to its instrument: the driver's options, checked against the profile."""

from dataclasses import dataclass
from math import ceil, floor, pi
from typing import Annotated, Any

from pydantic import Field

from quadmeter.devices.scpi.profile import InstrumentProfile
from quadmeter.devices.tables import PerMode, choose, per_mode
from quadmeter.errors import InputError
from quadmeter_client.models._base import Finite, RequestModel, Text

_Seconds = Annotated[Finite, Field(ge=0, le=600)]
_ROUNDING = 1e-9


class ScpiOptions(RequestModel):
    """The `options` table of a device that uses the `scpi` driver. Times are in seconds."""

    address: Text
    profile: Text
    volts_per_pi: PerMode
    zero_volts: PerMode
    inputs: list[Any] | None = None
    outputs: list[Any] | None = None
    input_range: Text | None = None
    output_range: tuple[Finite, Finite] | None = None
    shutter: Text | None = None
    settling_time: _Seconds = 0.01
    shutter_time: _Seconds = 0.1
    timeout: Annotated[_Seconds, Field(gt=0)] = 5.0
    trigger_timeout: Annotated[_Seconds, Field(gt=0)] = 15.0
    parameters: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Channel:
    """One mode's detector input and phase output, which may be set from `low` to `high` volts.

    The phase is π (volts − zero_volts) ÷ volts_per_pi.
    """

    input: str
    output: str
    zero_volts: float
    volts_per_pi: float
    low: float
    high: float

    def angle(self, volts: float) -> float:
        """Return the phase in radians that this voltage gives."""
        return pi * (volts - self.zero_volts) / self.volts_per_pi

    def volts(self, angle: float) -> float:
        """Return a voltage in range that gives this angle plus a multiple of π.

        It is the one nearest to `zero_volts`, where an error in `volts_per_pi` matters least.
        """
        turns, step = angle / pi, abs(self.volts_per_pi)
        exact = self.zero_volts + turns * self.volts_per_pi
        first, last = ceil((self.low - exact) / step - _ROUNDING), floor((self.high - exact) / step + _ROUNDING)
        steps = min(max(round((self.zero_volts - exact) / step), first), last)
        return min(max(exact + steps * step, self.low), self.high)


def channels(options: ScpiOptions, profile: InstrumentProfile, modes: int) -> list[Channel]:
    """Return each mode's channel, checking that the profile has its ports and that its output can span π."""
    inputs = _ports(options.inputs, profile.inputs, modes, "inputs")
    outputs = _ports(options.outputs, profile.outputs, modes, "outputs")
    (least, most), (low, high) = profile.output_range, options.output_range or profile.output_range
    if not least <= low < high <= most:
        raise InputError(f"Give [low, high] within the instrument's {least:g} to {most:g} V.", "output_range")
    zeros = per_mode(options.zero_volts, modes, "zero_volts").tolist()
    slopes = per_mode(options.volts_per_pi, modes, "volts_per_pi").tolist()
    for slope in slopes:
        if not 1e-6 <= abs(slope) <= high - low + _ROUNDING:
            message = (
                f"The output's range of {high - low:g} V must span a phase of π, and π cannot be 0 V; got {slope:g}."
            )
            raise InputError(message, "volts_per_pi")
    return [Channel(*wiring, low, high) for wiring in zip(inputs, outputs, zeros, slopes, strict=True)]


def placeholder_values(options: ScpiOptions, profile: InstrumentProfile) -> dict[str, str]:
    """Return the text for the placeholders that all modes share: parameters, the input range and the shutter."""
    words = {name: str(parameter.default) for name, parameter in profile.parameters.items()}
    for name, value in options.parameters.items():
        key = f"parameters.{name}"
        words[name] = str(choose(value, profile.parameters[choose(name, profile.parameters, key)].choices, key))
    ranges = list(profile.input_ranges)
    words["input_range"] = (
        ranges[0] if options.input_range is None else choose(options.input_range, ranges, "input_range")
    )
    if options.shutter is not None:
        words["shutter"] = choose(options.shutter, profile.shutters, "shutter")
    return words


def _ports(given: list[Any] | None, offered: list[str], modes: int, key: str) -> list[str]:
    if len(offered) < modes:
        raise InputError(f"The profile has {len(offered)} {key}, too few for {modes} modes.", "profile")
    ports = offered[:modes] if given is None else [choose(port, offered, key) for port in given]
    if not len(ports) == len(set(ports)) == modes:
        raise InputError(f"Give a different one for each of the {modes} modes; got {ports}.", key)
    return ports
