"""The arguments of the commands that read files of shots."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from quadmeter.errors import InputError

if TYPE_CHECKING:
    from quadmeter.wire.files import Data

_MOST_BYTES = 2**34
_FOR_EACH_MODE = ("efficiency", "sigma", "efficiency_error", "sigma_error")

Files = Annotated[
    list[str],
    Argument(metavar="FILE[@ANGLE]...", help="A file with phases, or one with its angle: @30deg, @0.52, @0,90deg."),
]


@dataclass(frozen=True)
class Flags:
    """What is known of the detector, and what settles how a file is read."""

    hbar: Annotated[float | None, Option(help="The vacuum's variance is hbar/2. By default 2.")] = None
    efficiency: Annotated[str | None, Option(metavar="E[,E...]", help="The detector's, or one for each mode.")] = None
    sigma: Annotated[str | None, Option(metavar="S[,S...]", help="Its electronic noise, in the units of x.")] = None
    efficiency_error: Annotated[
        str | None, Option(metavar="E[,E...]", help="One standard deviation of the efficiency: common, or each mode's.")
    ] = None
    sigma_error: Annotated[
        str | None, Option(metavar="S[,S...]", help="One standard deviation of sigma: common, or each mode's.")
    ] = None
    phase_jitter: Annotated[float | None, Option(help="The standard deviation of the phase, in radians.")] = None
    correct_jitter: Annotated[
        bool | None, Option(help="Whether to remove the jitter's effect. By default not.", show_default=False)
    ] = None
    vacuum: Annotated[Path | None, Option(metavar="FILE", help="Readings with the signal blocked.")] = None
    dark: Annotated[Path | None, Option(metavar="FILE", help="Readings with all light blocked.")] = None
    confidence: Annotated[float | None, Option(help="Of the intervals. By default 0.95.")] = None
    columns: Annotated[str | None, Option(help="Each column's role, such as phase,q0. _ skips one.")] = None
    phase_unit: Annotated[str | None, Option(metavar="rad|deg", help="The unit of the phases.")] = None
    dataset: Annotated[str | None, Option(help="The variables of an .npz, .mat or HDF5 file.")] = None
    modes: Annotated[int | None, Option(help="How many modes each file must hold.")] = None
    transpose: Annotated[bool | None, Option(help="Whether a shot is a column.", show_default=False)] = None
    decimal: Annotated[str | None, Option(metavar="point|comma", help="The decimal mark.")] = None
    delimiter: Annotated[str | None, Option(help="comma, semicolon, tab, space or pipe.")] = None
    skip_lines: Annotated[int, Option(help="Lines to ignore at the top of a text file.")] = 0
    encoding: Annotated[str | None, Option(help="The code page of a text file, such as cp1251.")] = None

    def over(self, document: dict[str, Any]) -> dict[str, Any]:
        """The fields of a request, with those that the flags give in their place."""
        given = {name: value for name in ("hbar", "confidence") if (value := getattr(self, name)) is not None}
        noise = {
            name: value for name in ("phase_jitter", "correct_jitter") if (value := getattr(self, name)) is not None
        }
        noise |= {name: _numbers(text, name) for name in _FOR_EACH_MODE if (text := getattr(self, name))}
        if noise and isinstance(known := document.get("noise") or {}, dict):
            given["noise"] = known | noise
        return document | given

    def reading(self) -> dict[str, Any]:
        """The flags that settle how a file is read, as the keywords of `ReadOptions`."""
        from quadmeter.files import ReadOptions

        return {option.name: getattr(self, option.name) for option in fields(ReadOptions)}

    def read(self, arguments: list[str]) -> "Data":
        """Read the files that arguments such as `x.csv@30deg` name, with the vacuum and dark files of the flags."""
        from quadmeter.files import ReadOptions
        from quadmeter.wire.files import ShotFile, read_files
        from quadmeter_client._forms import split_angle

        files = [ShotFile(path, str(path), angles) for path, angles in map(split_angle, arguments)]
        vacuum, dark = (None if path is None else ShotFile(path, str(path)) for path in (self.vacuum, self.dark))
        return read_files(files, vacuum, dark, ReadOptions(**self.reading()), _MOST_BYTES)


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees an option for each field of `Flags` where the command has the parameter `flags`."""

    @wraps(command)
    def run(**given: Any) -> None:
        flags = Flags(**{flag.name: given.pop(flag.name) for flag in fields(Flags)})
        command(flags=flags, **given)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "flags"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *inspect.signature(Flags).parameters.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _numbers(text: str, field: str) -> float | list[float]:
    try:
        numbers = [float(piece) for piece in text.split(",")]
    except ValueError:
        raise InputError(f"{text!r} is not a number such as 0.85, or one for each mode.", field) from None
    return numbers if len(numbers) > 1 else numbers[0]
