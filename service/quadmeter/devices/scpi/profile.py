"""Profiles: one model of instrument's commands and limits.

Only a profile's own text reaches an instrument. A device file chooses among the words that the profile lists.
"""

import re
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt, StringConstraints

from quadmeter.devices.tables import choose, read_toml, within
from quadmeter.errors import InputError
from quadmeter_client.models._base import Finite, Positive, RequestModel

_SHIPPED = files(__package__) / "profiles"
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_OWN_PLACEHOLDERS = {
    "setup_input": {"input", "input_range"},
    "setup_output": {"output"},
    "set_output": {"output", "volts"},
    "read_output": {"output"},
    "read": {"input"},
    "read_first": {"input", "shots"},
    "close_shutter": {"shutter"},
    "open_shutter": {"shutter"},
}
_NEEDED_PLACEHOLDERS = {"input", "output", "volts", "shots"}
_QUERIES = {"identify", "error", "read_output", "wait", "trigger_mark", "read", "read_first"}

Word = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.+-]{1,40}$")]


class ProfileParameter(RequestModel):
    """A placeholder in the commands that a device file may set, to one of `choices`."""

    default: StrictInt | Word
    choices: list[StrictInt | Word]


class Wait(RequestModel):
    """A query that is repeated after a trigger until its reply is `until`."""

    query: str
    until: str


class Commands(RequestModel):
    """The instrument's SCPI text for each action, with placeholders such as `{input}` and `{volts}`."""

    identify: str
    error: str
    setup: tuple[str, ...] = ()
    setup_input: tuple[str, ...] = ()
    setup_output: tuple[str, ...] = ()
    set_output: Annotated[tuple[str, ...], Field(min_length=1)]
    read_output: str | None = None
    start: Annotated[tuple[str, ...], Field(min_length=1)]
    wait: tuple[Wait, ...] = ()
    trigger_mark: str | None = None
    read: str
    read_first: str | None = None
    close_shutter: tuple[str, ...] = ()
    open_shutter: tuple[str, ...] = ()


class InstrumentProfile(RequestModel):
    """One model of instrument: its ports, its ranges in volts, the size of its buffer, and its commands.

    `model` must occur in the instrument's reply to `identify`.
    """

    model: str
    terminator: Literal["\n", "\r\n", "\r"]
    buffer_shots: Annotated[StrictInt, Field(ge=1, le=2**22)]
    inputs: list[Word]
    input_ranges: Annotated[dict[Word, Positive], Field(min_length=1)]
    outputs: list[Word]
    output_range: tuple[Finite, Finite]
    shutters: tuple[Word, ...] = ()
    parameters: dict[Word, ProfileParameter] = Field(default_factory=dict)
    commands: Commands


def load_profile(name: str, directory: Path) -> InstrumentProfile:
    """Load and check a shipped profile by its name, or the user's own by a `.toml` path from `directory`."""
    if not name.endswith(".toml"):
        return _checked(_shipped(name, "profile"))
    try:
        with within():
            return _checked(_extended(read_toml(directory / name)))
    except InputError as error:
        place = f"{name}, {error.field}" if error.field else name
        raise InputError(f"In {place}: {error}", "profile") from None


def fill(template: str, words: dict[str, str]) -> str:
    """Replace each `{name}` in a command's template by `words[name]`."""
    return _PLACEHOLDER.sub(lambda placeholder: words[placeholder[1]], template)


def _shipped(name: object, key: str) -> dict[str, Any]:
    names = sorted(file.name.removesuffix(".toml") for file in _SHIPPED.iterdir())
    return _extended(read_toml(_SHIPPED / f"{choose(name, names, key)}.toml"))


def _extended(table: dict[str, Any]) -> dict[str, Any]:
    base = _shipped(table.pop("extends"), "extends") if "extends" in table else {}
    merged = {
        key: base.get(key, {}) | table[key] for key in ("commands", "parameters") if isinstance(table.get(key), dict)
    }
    return base | table | merged


def _checked(table: dict[str, Any]) -> InstrumentProfile:
    profile = InstrumentProfile.model_validate(table)
    for key, value in profile.commands:
        given = value if isinstance(value, tuple) else () if value is None else (value,)
        templates = [item.query if isinstance(item, Wait) else item for item in given]
        own = _OWN_PLACEHOLDERS.get(key, set())
        for template in templates:
            _check_command(template, key, own | profile.parameters.keys())
        if templates and (absent := own & _NEEDED_PLACEHOLDERS - set(_PLACEHOLDER.findall(" ".join(templates)))):
            raise InputError(f"The command must use {{{min(absent)}}}.", f"commands.{key}")
    if profile.shutters and not (profile.commands.close_shutter and profile.commands.open_shutter):
        raise InputError("Shutters need the commands close_shutter and open_shutter.", "shutters")
    return profile


def _check_command(template: str, key: str, placeholders: set[str]) -> None:
    field = f"commands.{key}"
    for placeholder in _PLACEHOLDER.findall(template):
        choose(placeholder, sorted(placeholders), field)
    if not (template.strip() and template.isascii() and template.isprintable()) or set(
        _PLACEHOLDER.sub("", template)
    ) & set(";{}"):
        raise InputError(f"Give one command in printable ASCII, with no ';' or stray brace; got {template!r}.", field)
    if ("?" in template) != (key in _QUERIES):  # a reply that nobody reads would be taken for the next one
        raise InputError(f"This must {'' if key in _QUERIES else 'not '}be a query; got {template!r}.", field)
