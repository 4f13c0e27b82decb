"""The `scpi` driver, which sends a profile's commands to an instrument through PyVISA."""

import re
import time
from collections.abc import Iterable, Sequence
from contextlib import closing

import numpy as np
from pyvisa.rname import InvalidResourceName, parse_resource_name

from quadmeter.arrays import Floats
from quadmeter.devices.scpi.link import Link, garbled
from quadmeter.devices.scpi.profile import Wait, fill, load_profile
from quadmeter.devices.scpi.wiring import Channel, ScpiOptions, channels, placeholder_values
from quadmeter.drivers import Declaration, DeviceError, RetryableError
from quadmeter.errors import InputError

_CHECK_SECONDS = 2.0
_BYTES_PER_READING = 32
_IMPOSSIBLE = 2.0  # times the input range
_ERROR_REPLY = re.compile(r"([+-]?\d{1,9})\s*(,\s*\".*\")?")


class ScpiDriver:
    """The `Driver` of one SCPI instrument. Making it checks the options and the profile, and contacts nothing."""

    def __init__(self, declaration: Declaration) -> None:
        self.options = ScpiOptions.model_validate(dict(declaration.options))
        self.address = _address(self.options.address)
        self.profile = load_profile(self.options.profile, declaration.directory)
        self.channels = channels(self.options, self.profile, declaration.modes)
        self.words = placeholder_values(self.options, self.profile)
        self.buffer_shots = self.profile.buffer_shots
        self.input_range = self.profile.input_ranges[self.words["input_range"]]
        self.has_shutter = self.options.shutter is not None

    def connect(self) -> "ScpiConnection":
        """Open a connection, check that the instrument is the profile's model, and set it up."""
        link = Link(self.address, self.profile.terminator, self.options.timeout)
        try:
            self._identify(link)  # first, so that another instrument at this address is told nothing
            return ScpiConnection(self, link)
        except BaseException:
            link.close()
            raise

    def check(self) -> str:
        """Return the instrument's name for itself, over a brief connection that changes nothing."""
        with closing(Link(self.address, self.profile.terminator, min(self.options.timeout, _CHECK_SECONDS))) as link:
            return self._identify(link)

    def _identify(self, link: Link) -> str:
        identity = link.ask(fill(self.profile.commands.identify, self.words))
        if self.profile.model.lower() not in identity.lower():
            raise RetryableError(f"the instrument calls itself {identity[:80]!r}, not {self.profile.model!r}")
        return identity[:200]


class ScpiConnection:
    """The `Connection` to a SCPI instrument. Making it sends the profile's setup commands."""

    def __init__(self, driver: ScpiDriver, link: Link) -> None:
        self._driver, self._link = driver, link
        self._commands, self._options = driver.profile.commands, driver.options
        self._outputs: dict[Channel, tuple[float, float]] = {}
        """The volts last asked of each output, and those that it gave."""
        setup = self._filled(self._commands.setup)
        for channel in driver.channels:
            templates = (*self._commands.setup_input, *self._commands.setup_output)
            setup += self._filled(templates, input=channel.input, output=channel.output)
        self._send(setup)

    def set_angles(self, modes: Sequence[int], angles: Sequence[float]) -> list[float]:
        """Set the modes' phase outputs, wait for them to settle if any moved, and return the angles reached."""
        used, moved = [self._driver.channels[mode] for mode in modes], False
        for channel, angle in zip(used, angles, strict=True):
            volts = channel.volts(angle)
            if channel not in self._outputs or self._outputs[channel][0] != volts:
                self._outputs[channel], moved = (volts, self._set_output(channel, volts)), True
        if moved:
            time.sleep(self._options.settling_time)
        return [channel.angle(self._outputs[channel][1]) for channel in used]

    def acquire(self, modes: Sequence[int], shots: int) -> Floats:
        """Trigger once and return the volts (shots, modes), or raise `RetryableError` if they cannot be trusted."""
        self._send(self._filled(self._commands.start))
        deadline = time.monotonic() + self._options.trigger_timeout
        for wait in self._commands.wait:
            self._poll(wait, deadline)
        mark = self._trigger_mark()
        readings = np.column_stack([self._read(self._driver.channels[mode], shots) for mode in modes])
        if self._trigger_mark() != mark:
            raise RetryableError("the instrument triggered again while it was read: is another program using it?")
        return readings

    def set_shutter(self, closed: bool) -> None:
        """Close or open the shutter on the signal beams, and wait for it to move."""
        self._send(self._filled(self._commands.close_shutter if closed else self._commands.open_shutter))
        time.sleep(self._options.shutter_time)

    def close(self) -> None:
        """Close the connection, and leave the outputs and the shutter as they are."""
        self._link.close()

    def _filled(self, templates: Iterable[str], **words: str) -> list[str]:
        return [fill(template, self._driver.words | words) for template in templates]

    def _send(self, commands: list[str]) -> None:
        """Send commands and then read the error queue, since an instrument ignores a bad command in silence."""
        [query] = self._filled([self._commands.error])
        reply = self._link.ask(query, after=commands)
        if not (error := _ERROR_REPLY.fullmatch(reply)):
            raise garbled(query, reply)
        if int(error[1]):
            raise DeviceError(f"the instrument reported {reply[:200]} after {'; '.join(commands)}")

    def _set_output(self, channel: Channel, volts: float) -> float:
        self._send(self._filled(self._commands.set_output, output=channel.output, volts=f"{volts:.6f}"))
        if self._commands.read_output is None:
            return volts
        [query] = self._filled([self._commands.read_output], output=channel.output)
        reply = self._link.ask(query)
        try:
            return float(reply)
        except ValueError:
            raise garbled(query, reply) from None

    def _poll(self, wait: Wait, deadline: float) -> None:
        [query], pause = self._filled([wait.query]), 0.001
        while (reply := self._link.ask(query)) != wait.until:
            if time.monotonic() > deadline:
                raise RetryableError(
                    f"a time-out: {query} still answers {reply[:40]!r}, not {wait.until!r}, "
                    f"after {self._options.trigger_timeout:g} s"
                )
            time.sleep(pause)
            pause = min(1.5 * pause, 0.05)

    def _trigger_mark(self) -> str | None:
        query = self._commands.trigger_mark
        return None if query is None else self._link.ask(fill(query, self._driver.words))

    def _read(self, channel: Channel, shots: int) -> Floats:
        template, expected = self._commands.read, self._driver.buffer_shots
        if self._commands.read_first is not None and shots < expected:
            template, expected = self._commands.read_first, shots
        [query] = self._filled([template], input=channel.input, shots=str(shots))
        reply = self._link.ask(query, most_bytes=_BYTES_PER_READING * (expected + 8))
        body = reply[1:-1] if reply.startswith("{") and reply.endswith("}") else reply
        try:
            volts = np.array(body.split(",") if body else [], np.float64)
        except ValueError:
            raise garbled(query, reply) from None
        if len(volts) != expected:
            length = "short" if len(volts) < expected else "long"
            raise RetryableError(f"a {length} reply to {query}: {len(volts):,} readings, not {expected:,}")
        if not (np.abs(volts) <= _IMPOSSIBLE * self._driver.input_range).all():
            raise RetryableError(
                f"a garbled reply to {query}: it has readings far outside ±{self._driver.input_range:g} V"
            )
        return volts[:shots]


def _address(text: str) -> str:
    """Return the VISA address in its full form, so that two spellings of one compare equal."""
    try:
        parsed = parse_resource_name(text)
    except InvalidResourceName:
        parsed = None
    port = str(getattr(parsed, "port", 1))
    if parsed is None or not text.isprintable() or not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(
            f"Give a VISA address such as TCPIP::rp-f01234.local::5000::SOCKET; got {text[:80]!r}.", "address"
        )
    return str(parsed)
