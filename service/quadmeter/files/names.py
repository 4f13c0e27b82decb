"""What the name of a column or variable says about it."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Role = Literal["quadrature", "phase", "clock", "maybe_phase", "unknown"]

_PHASE = {"phase", "phases", "theta", "thetas", "phi", "phis", "angle", "angles", "θ", "φ", "winkel"}
_QUADRATURE = {"q", "quad", "quads", "quadrature", "quadratures", "quadratur", "outcome", "outcomes"}
_CLOCK = {"time", "times", "timestamp", "timestamps", "date", "datetime", "zeit", "temps", "tiempo", "tempo"}
_CLOCK |= {"index", "idx", "sequence", "unnamed", "时间", "時間", "время"}
_FILLER = {"lo", "local", "oscillator", "homodyne", "measured", "mode", "value", "values", "in", "of", "unit", "units"}
_SECONDS = {"s", "ms", "us", "μs", "ns", "ps", "sec", "second", "seconds"}
_DEGREES = {"deg", "degs", "degree", "degrees", "grad", "°"}
_ANGLES = dict.fromkeys(_DEGREES, "deg") | dict.fromkeys(("rad", "rads", "radian", "radians"), "rad")
_ANGLES |= {"mrad": "mrad", "pi": "pi", "π": "pi"}
_SIGNALS = {"v", "mv", "uv", "μv", "volt", "volts", "a", "u", "au", "arb", "snu", "counts"}


@dataclass(frozen=True)
class Meaning:
    """What a name says: the role of its column, the number of its mode, and the unit if it is a phase."""

    role: Role
    """A `clock` is a time or an index. A `maybe_phase` mentions an angle but may be another thing: `phase monitor (V)`.
    """
    mode: int | None = None
    unit: str | None = None


def meaning(name: str) -> Meaning:
    """Interpret the name of a column or variable, such as `q1` or `LO phase (deg)`."""
    words = _words(name)
    numbers = [int(word) for word in words if word.isdecimal()]
    mode = numbers[0] if len(numbers) == 1 else None
    letters = [word for word in words if not word.isdecimal()]
    unit = next((_ANGLES[word] for word in letters if word in _ANGLES), None)
    if "pi" in letters or "π" in letters:
        unit = "pi"
    core = [word for word in letters if word not in _FILLER and word not in _ANGLES]
    if _PHASE.intersection(core) and core[-1] not in _QUADRATURE:
        plain = set(core) <= _PHASE | _QUADRATURE and (mode is None or unit != "pi")
        return Meaning("phase" if plain else "maybe_phase", mode, unit)
    if unit and not numbers and letters[-1] in _ANGLES:
        return Meaning("maybe_phase" if core else "phase", None, unit)
    if unit and numbers and letters[-1] in _ANGLES:
        return Meaning("maybe_phase")  # q_30deg is one angle of several, rather than mode 30
    if _QUADRATURE.intersection(core) and set(core) <= _QUADRATURE | _SIGNALS | {"x"}:
        return Meaning("quadrature", mode)
    if words in (["t"], ["x", "value"]) or words[:2] == ["x", "axis"] or _CLOCK.intersection(core):
        return Meaning("clock")
    if core and core[-1] in _SECONDS and not re.search(r"\w/\w+\W*$", name) and (len(core) > 1 or len(core[0]) > 2):
        return Meaning("clock")
    if mode is not None and [word for word in letters if word not in _SIGNALS] in (["x"], ["mode"]):
        return Meaning("quadrature", mode)
    return Meaning("unknown")


def is_unit(cell: str) -> bool:
    """Tell whether a header's cell holds only a unit, such as `(V)` or `s`, or a dash for none."""
    words = _words(cell)
    return (bool(words) or "-" in cell) and all(
        word in _SECONDS | _SIGNALS | {"sequence"} or word in _ANGLES for word in words
    )


def says_degrees(remarks: str) -> bool:
    """Tell whether a title or comment says something like `phases in degrees`."""
    return bool(re.search(r"(phase|angle|theta)s?(\W|_|is|are|given|in|units?){0,12}(deg|°)", remarks, re.IGNORECASE))


def _words(name: str) -> list[str]:
    name = unicodedata.normalize("NFKC", name[:200].replace("º", "°").replace("˚", "°"))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=LO)(?=[Pp]hase)", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|°", name.casefold())
