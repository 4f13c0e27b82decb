"""`quadmeter emulate`."""

import json
import math
import shlex
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from quadmeter.cli.terminal import fail, say
from quadmeter.devices.emulator.faults import Fault, Faults

_EPR = "(x0 - x1)^2 + (p0 + p1)^2"


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number.")
    return value


def _real(text: str, least: float, most: float) -> object:
    return typer.Option(help=text, min=least, max=most, callback=_finite)


def emulate(
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1. 0 takes a free port.")] = 5000,
    devices: Annotated[str, typer.Option(help="The device file to write, or - to print it.")] = "emulator.toml",
    vacuum: Annotated[bool, typer.Option("--vacuum", help="Declare a vacuum reference, not the true gain.")] = False,
    squeezing: Annotated[float, _real("r of the two-mode squeezed state.", -5, 5)] = 1.0,
    loss: Annotated[float, _real("The share of the light that is lost.", 0, 1)] = 0.1,
    gain: Annotated[float, _real("The vacuum's standard deviation, in volts.", 1e-6, 0.4)] = 0.05,
    offset: Annotated[float, _real("Volts added to every reading.", -0.5, 0.5)] = 0.01,
    noise: Annotated[float, _real("Electronic noise, in volts rms.", 0, 1)] = 0.0,
    bits: Annotated[int, typer.Option(min=2, max=20, help="Of the digitiser, which saturates at 1 V.")] = 14,
    output_steps: Annotated[int, typer.Option(min=0, max=2**20, help="Of the phase outputs. 0 is perfect.")] = 0,
    settling_time: Annotated[float, _real("Seconds until a phase follows its output.", 0, 10)] = 0.0,
    gain_drift: Annotated[float, _real("Relative change in gain with each trigger.", -1, 1)] = 0.0,
    offset_drift: Annotated[float, _real("Change in offset with each trigger, in volts.", -1, 1)] = 0.0,
    fault: Annotated[list[Fault] | None, typer.Option(help="Spoil replies in this way. Repeat for several.")] = None,
    fault_rate: Annotated[
        float | None, _real("The share of replies to spoil: 0.02, or 1 with --fault-after.", 0, 1)
    ] = None,
    fault_after: Annotated[int | None, typer.Option(min=0, help="Good replies before the first fault.")] = None,
    fault_limit: Annotated[int | None, typer.Option(min=0, help="Recover after this many faults.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="For the shots and the faults.")] = None,
) -> None:
    """Run an emulated optical bench on loopback, and write the device file for it."""
    from quadmeter.devices.emulator.bench import Bench, two_mode_squeezed
    from quadmeter.devices.emulator.server import FILE_HEADER, HOST, Emulator

    bench = Bench(
        two_mode_squeezed(squeezing),
        gain=(gain, gain),
        offset=(offset, offset),
        loss=loss,
        noise=noise,
        bits=bits,
        gain_drift=gain_drift,
        offset_drift=offset_drift,
        output_steps=output_steps,
        settling_time=settling_time,
    )
    kinds = tuple(fault or (Fault if fault_rate or fault_after is not None or fault_limit else ()))
    rate = fault_rate if fault_rate is not None else 0.02 if fault_after is None else 1.0
    try:
        emulator = Emulator(bench, Faults(kinds, rate, fault_after or 0, fault_limit), port, seed)
    except OSError as error:
        fail(f"Cannot listen on port {port}: {error.strerror}. --port 0 takes a free one.")

    with suppress(KeyboardInterrupt), emulator:
        text = emulator.device_file(vacuum=vacuum)
        if devices != "-":
            _write(Path(devices), text, FILE_HEADER)
        print(f"Listening on {HOST}:{emulator.port}", flush=True)
        if devices == "-":
            print(text, flush=True)
        epr = 4 * ((1 - loss) * math.exp(-2 * squeezing) + loss + (noise / gain) ** 2)
        say(_next_steps(devices, epr))
        while True:
            time.sleep(3600)
    say(
        f"{emulator.instrument.triggers:,} triggers, {emulator.faults.injected:,} faults, "
        f"{emulator.instrument.overlaps:,} overlaps between clients."
    )


def _write(path: Path, text: str, header: str) -> None:
    try:
        if path.exists() and (earlier := path.read_text("utf-8", "replace")) and not earlier.startswith(header):
            fail(f"{path} is not a file that the emulator wrote. Name another.", "--devices")
        path.write_text(text, "utf-8")
    except OSError as error:
        fail(f"Cannot write {path}: {error.strerror}.", "--devices")


def _next_steps(devices: str, epr: float) -> str:
    path = "emulator.toml" if devices == "-" else str(Path(devices).absolute())
    request = json.dumps({"backend": "emulator", "observables": _EPR})
    return (
        f"{'Save that as' if devices == '-' else 'Wrote'} {path}. In other terminals, run\n\n"
        f"  QUADMETER_DEVICES={shlex.quote(path)} quadmeter serve\n"
        f"  echo '{request}' | quadmeter estimate - --url http://127.0.0.1:8000\n\n"
        f"The light at the detectors has the value {epr:.4g}; anything below 4 is entangled. Ctrl-C stops the bench."
    )
