"""Reading TOML tables, so that every fault names its key."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.resources.abc import Traversable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import ValidationError

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter_client._validation import describe
from quadmeter_client.models._base import Expected, Finite

PerMode = Annotated[Finite | list[Finite], Expected("a number, or a list with one for each mode")]

_Choice = TypeVar("_Choice")


def read_toml(file: Traversable) -> dict[str, Any]:
    """Read a TOML file in UTF-8, or raise an `InputError` that says why it cannot be read."""
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The file is not TOML in UTF-8: {error}.") from None


@contextmanager
def within(key: str = "") -> Iterator[None]:
    """Raise any bad value as an `InputError` whose field starts with this key."""
    try:
        yield
    except ValueError as error:
        cause, field = describe(error) if isinstance(error, ValidationError) else (str(error), None)
        field = error.field if isinstance(error, InputError) else field
        raise InputError(cause, ".".join(filter(None, [key, field])) or None) from None


def per_mode(values: float | list[float], modes: int, key: str) -> Floats:
    """Return a (modes,) array from one number for all modes, or from a list with one for each."""
    if isinstance(values, list) and len(values) != modes:
        raise InputError(f"Got {len(values)} values for {modes} modes: give one each, or one for all.", key)
    return np.full(modes, values, np.float64)


def choose(given: object, choices: Iterable[_Choice], key: str) -> _Choice:
    """Return the choice whose text equals that of `given`, or raise an `InputError` at `key` that suggests one."""
    named = {str(choice): choice for choice in choices}
    if str(given) in named:
        return named[str(given)]
    nearest = difflib.get_close_matches(given, named, n=1) if isinstance(given, str) else []
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"The choices are {', '.join(named) or 'none'}."
    raise InputError(f"There is no {str(given)[:80]!r}. {hint}", key)
