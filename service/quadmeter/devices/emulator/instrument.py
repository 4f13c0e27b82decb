"""An interpreter of the Red Pitaya's SCPI commands that measuring needs, in their short forms."""

import re
import time
from dataclasses import dataclass, field

import numpy as np

from quadmeter.devices.emulator.bench import BUFFER_SHOTS, Bench

SHUTTER_PIN = "DIO0_P"

_CLOCK_HZ = 125e6
_SLOW_VOLTS = 1.8
_RANGES = {"LV": 1.0, "HV": 20.0}
_CHANNEL = re.compile(r"(?:(?<=SOUR)|(?<=OUTPUT))[12](?=:)")
_MOST_ERRORS = 16


@dataclass(eq=False)
class ClientState:
    """What the instrument keeps for one connection: its error queue, and whether it has used the hardware."""

    errors: list[str] = field(default_factory=list)
    has_driven: bool = False


class Instrument:
    """An emulated Red Pitaya wired to a `Bench`. It is not safe for two threads at once.

    Its configuration outlives a connection and is shared by all of them, as on the real board.
    """

    def __init__(self, bench: Bench, rng: np.random.Generator) -> None:
        self.triggers = 0
        self.overlaps = 0
        """How often a client went on driving after another had cut in."""
        self._bench, self._rng = bench, rng
        self._driver: ClientState | None = None
        self._outputs, self._earlier_outputs, self._moved = np.zeros(4), np.zeros(4), np.zeros(4)
        self._blocked = False
        self._buffer = np.zeros((BUFFER_SHOTS, 2))
        self._reset()

    def execute(self, line: str, client: ClientState) -> str | None:
        """Execute one line and return its reply, if any. A bad command only adds to the client's error queue."""
        header, _, rest = line.strip().upper().partition(" ")
        arguments = [argument.strip() for argument in rest.split(",")] if rest.strip() else []
        if not header.startswith(("*", "SYST", "EMU")):
            self.overlaps += client.has_driven and self._driver is not client
            self._driver, client.has_driven = client, True
        channel = int(found[0]) - 1 if (found := _CHANNEL.search(header)) else 0
        try:
            if header.endswith("?"):
                return self._query(_CHANNEL.sub("#", header), channel, arguments, client)
            self._command(_CHANNEL.sub("#", header), channel, arguments, client)
        except LookupError:
            client.errors.append('-113,"Undefined header"')
        except ValueError:
            client.errors.append('-224,"Illegal parameter value"')
        del client.errors[_MOST_ERRORS:]
        return None

    def _query(self, header: str, channel: int, arguments: list[str], client: ClientState) -> str:
        match header, *arguments:
            case ["*IDN?"]:
                return "REDPITAYA,quadmeter emulator,0,1"
            case ["SYST:ERR?" | "SYST:ERR:NEXT?"]:
                return client.errors.pop(0) if client.errors else '0,"No error"'
            case ["EMU:TRIGGERS?"]:
                return str(self.triggers)
            case ["EMU:OVERLAPS?"]:
                return str(self.overlaps)
            case ["ANALOG:PIN?", pin]:
                return f"{self._outputs[_slow_output(pin)]:.6f}"
            case ["SOUR#:VOLT:OFFS?"]:
                return f"{self._outputs[channel]:.6f}"
            case ["ACQ:BUF:SIZE?"]:
                return str(BUFFER_SHOTS)
            case ["ACQ:TRIG:STAT?"]:
                return "WAIT" if self._armed else "TD"
            case ["ACQ:TRIG:FILL?"]:
                return str(int(time.monotonic() >= self._full_at))
            case ["ACQ:TPOS?"]:
                return str(self.triggers % BUFFER_SHOTS)
            case ["ACQ:SOUR#:DATA?"]:
                return self._data(channel, BUFFER_SHOTS)
            case ["ACQ:SOUR#:DATA:OLD:N?", shots]:
                return self._data(channel, int(_number(shots, 1, BUFFER_SHOTS)))
        raise LookupError(header)

    def _command(self, header: str, channel: int, arguments: list[str], client: ClientState) -> None:
        match header, *arguments:
            case ["*CLS"]:
                client.errors.clear()
            case ["ACQ:RST"]:
                self._reset()
            case ["ACQ:DEC", factor]:
                self._decimation = _number(factor, 1, 65536)
            case ["ACQ:TRIG:DLY", samples]:
                self._delay = int(_number(samples, -BUFFER_SHOTS // 2, 2**31))
            case ["ACQ:SOUR#:GAIN", jumper] if jumper in _RANGES:
                self._ranges[channel] = _RANGES[jumper]
            case ["ACQ:START"]:
                self._armed, self._full_at = True, np.inf
            case ["ACQ:STOP"]:
                self._armed = False
            case ["ACQ:TRIG", "NOW"]:
                self._trigger()
            case ["ANALOG:PIN", pin, text]:
                volts, steps = _number(text, 0, _SLOW_VOLTS), self._bench.output_steps
                self._move(
                    _slow_output(pin), int(volts / _SLOW_VOLTS * steps) * _SLOW_VOLTS / steps if steps else volts
                )
            case ["SOUR#:VOLT:OFFS", text]:
                self._move(channel, _number(text, -1, 1))
            case ["DIG:PIN", pin, level] if level in ("0", "1"):
                self._blocked = level == "1" if pin == SHUTTER_PIN else self._blocked
            case (
                ["ACQ:AVG", "ON" | "OFF"]
                | ["ACQ:DATA:UNITS", "VOLTS"]
                | ["ACQ:DATA:FORMAT", "ASCII"]
                | ["DIG:PIN:DIR", "OUT", _]
                | ["SOUR#:FUNC", "DC"]
                | ["SOUR#:VOLT", "0"]
                | ["OUTPUT#:STATE", "ON"]
                | ["SOUR#:TRIG:INT"]
            ):
                pass  # the bench has no other way to be
            case _:
                raise LookupError(header)

    def _reset(self) -> None:
        self._decimation, self._delay, self._ranges = 1.0, 0, np.ones(2)
        self._armed, self._full_at = False, np.inf

    def _move(self, output: int, volts: float) -> None:
        self._earlier_outputs[output], self._moved[output] = self._outputs[output], time.monotonic()
        self._outputs[output] = volts

    def _trigger(self) -> None:
        """Fill the buffer. Only the samples after the trigger are new, so without a delay half of it is from before."""
        if not self._armed:
            return
        now = time.monotonic()
        outputs = np.where(now < self._moved + self._bench.settling_time, self._earlier_outputs, self._outputs)
        fresh = self._bench.record(outputs[:2], self._blocked, self._ranges, self.triggers, self._rng)
        after = BUFFER_SHOTS // 2 + self._delay
        self._buffer = np.vstack([self._buffer[after:], fresh[:after]])
        self._armed, self._full_at = False, now + after * self._decimation / _CLOCK_HZ
        self.triggers += 1

    def _data(self, channel: int, shots: int) -> str:
        return "{" + ",".join([f"{volts:.6f}" for volts in self._buffer[:shots, channel].tolist()]) + "}"


def _slow_output(pin: str) -> int:
    return ["AOUT0", "AOUT1", "AOUT2", "AOUT3"].index(pin)


def _number(text: str, least: float, most: float) -> float:
    if not least <= (value := float(text)) <= most:
        raise ValueError(text)
    return value
