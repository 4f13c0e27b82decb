"""From pydantic's account of a bad value to one field and one sentence. The service uses it too."""

import reprlib
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from quadmeter_client._errors import InvalidRequestError

_NEEDS_NO_VALUE = {"missing", "unknown_field", "cutoff_range"}
_OBJECT_EXPECTED = {"model_type", "model_attributes_type", "dict_type"}

_brief = reprlib.Repr()
_brief.maxlevel = 2
_brief.maxstring = 60


def describe(error: ValidationError) -> tuple[str, str | None]:
    """The cause of the first fault, and its path such as `state.gates[2].modes`."""
    fault = error.errors(include_url=False)[0]
    path = _path(fault["loc"])
    if fault["type"] == "union_tag_not_found":
        return 'A state needs a kind, such as {"kind": "circuit", ...}.', f"{path}.kind"
    if fault["type"] == "union_tag_invalid":
        kinds, given = fault["ctx"]["expected_tags"], _brief.repr(fault["ctx"]["tag"])
        return f"Input should be one of {kinds}; got {given}.", f"{path}.kind"
    return _sentence(fault), path or None


@contextmanager
def validating() -> Iterator[None]:
    """Report a bad value found on this side as the service would report it."""
    try:
        yield
    except ValidationError as error:
        raise InvalidRequestError(*describe(error)) from None


def _sentence(fault: ErrorDetails) -> str:
    message = "Input should be an object" if fault["type"] in _OBJECT_EXPECTED else fault["msg"]
    if fault["type"] not in _NEEDS_NO_VALUE:
        message += f"; got {_brief.repr(fault['input'])}"
    return message if message.endswith((".", "?")) else f"{message}."


def _path(location: tuple[int | str, ...]) -> str:
    """Pydantic puts the chosen member of a union into the location; a user's document has no such level."""
    steps = list(location)
    if steps[:1] == ["state"]:
        del steps[1:2]
    elif steps[:1] == ["prior"]:
        del steps[1:3]
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")
