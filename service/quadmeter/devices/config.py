"""The device file."""

import re
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt

from quadmeter.devices.device import Device
from quadmeter.devices.gain import MeasuredGain, StatedGain, reach
from quadmeter.devices.scpi.driver import ScpiDriver
from quadmeter.devices.tables import PerMode, choose, per_mode, read_toml, within
from quadmeter.drivers import Declaration, Driver
from quadmeter.errors import InputError
from quadmeter.records.calibration import Calibration
from quadmeter_client.models._base import Expected, Finite, Positive, RequestModel, Text

_SIMULATORS = ("gaussian", "bosonic", "fock", "qudit")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


class _File(RequestModel):
    devices: dict[str, dict[str, Any]] = Field(default_factory=dict)


class _Entry(RequestModel):
    driver: Text
    modes: Annotated[StrictInt, Field(ge=1, le=100_000)]
    gain: Annotated[PerMode | Literal["vacuum"], Expected('a number, one for each mode, or "vacuum"')]
    offset: PerMode = 0.0
    dark_noise: PerMode = 0.0
    vacuum_ratio: Annotated[Positive, Field(le=1000)] = 4.0
    phase_tolerance: Annotated[Positive, Field(le=0.5)] = 0.05
    retries: Annotated[StrictInt, Field(ge=0, le=100)] = 3
    retry_wait: Annotated[Finite, Field(ge=0, le=60)] = 0.2
    description: Text = ""
    options: dict[str, Any] = Field(default_factory=dict)


def load_devices(path: Path) -> dict[str, Device]:
    """The devices by name, none of them contacted yet; or an `InputError` that names the file, device and key."""
    devices: dict[str, Device] = {}
    try:
        with within():
            tables = _File.model_validate(read_toml(path)).devices
        for name, table in tables.items():
            with within(f"devices.{name}"):
                device = _device(name, _Entry.model_validate(table), path.absolute().parent)
                _refuse_twin(device, devices)
            devices[name] = device
    except InputError as error:
        raise InputError(str(error), f"{path}: {error.field}" if error.field else str(path)) from None
    return devices


def _device(name: str, entry: _Entry, directory: Path) -> Device:
    if not _NAME.fullmatch(name):
        raise InputError("A name is up to 64 letters, digits, '-' and '_', and starts with a letter or digit.")
    if name.lower() in _SIMULATORS:
        raise InputError(f"{name!r} is the name of a simulator.")
    factory = _factory(entry.driver)
    with within("options"):
        driver = factory(Declaration(name, entry.modes, entry.options, directory))
    if lacking := [
        m for m in ("buffer_shots", "input_range", "has_shutter", "connect", "check") if not hasattr(driver, m)
    ]:
        raise InputError(f"The driver {entry.driver!r} lacks {', '.join(lacking)}.", "driver")
    if not (driver.buffer_shots >= 1 and driver.input_range > 0):
        raise InputError(f"The driver {entry.driver!r} needs a positive buffer_shots and input_range.", "driver")
    return Device(
        name=name,
        description=entry.description or f"An instrument, through the {entry.driver} driver",
        modes=entry.modes,
        driver=driver,
        gain=_gain(entry, driver),
        phase_tolerance=entry.phase_tolerance,
        retries=entry.retries,
        retry_wait=entry.retry_wait,
    )


def _factory(name: str) -> Callable[[Declaration], Driver]:
    installed = entry_points(group="quadmeter.drivers")
    if choose(name, ["scpi", *sorted(installed.names)], "driver") == "scpi":
        return ScpiDriver
    if len(targets := sorted({point.value for point in installed.select(name=name)})) > 1:
        raise InputError(f"Several packages offer the driver {name!r}: {', '.join(targets)}.", "driver")
    try:
        return installed[name].load()
    except Exception as error:
        raise InputError(f"The driver {name!r} does not load: {type(error).__name__}: {error}.", "driver") from None


def _gain(entry: _Entry, driver: Driver) -> StatedGain | MeasuredGain:
    unused = {"offset"} if entry.gain == "vacuum" else {"dark_noise", "vacuum_ratio"}
    for key in sorted(unused & entry.model_fields_set):
        raise InputError(f"This has no effect with gain = {entry.gain!r}. Remove it.", key)
    if entry.gain == "vacuum":
        if not driver.has_shutter:
            raise InputError("A vacuum reference needs a shutter. Declare one, or give the gain as a number.", "gain")
        dark_noise = per_mode(entry.dark_noise, entry.modes, "dark_noise")
        if dark_noise.min() < 0:
            raise InputError(f"A standard deviation cannot be negative; got {entry.dark_noise}.", "dark_noise")
        return MeasuredGain(dark_noise, entry.vacuum_ratio)
    given = StatedGain(per_mode(entry.gain, entry.modes, "gain"), per_mode(entry.offset, entry.modes, "offset"))
    if not given.gain.all():
        raise InputError("A gain cannot be 0.", "gain")
    if (reach(Calibration(given.offset, given.gain), driver.input_range) <= 1).any():
        raise InputError(
            f"With this gain and offset the vacuum would saturate the input range of ±{driver.input_range:g}. "
            "The gain is the vacuum's standard deviation, in the unit of the readings.",
            "gain",
        )
    return given


def _refuse_twin(device: Device, others: dict[str, Device]) -> None:
    """Two names for one instrument would let two jobs drive it at once."""
    if isinstance(device.driver, ScpiDriver):
        for other in others.values():
            if isinstance(other.driver, ScpiDriver) and other.driver.address == device.driver.address:
                raise InputError(f"The device {other.name!r} has this address too.", "options.address")
