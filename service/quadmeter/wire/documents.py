"""From the bytes of a request, sent or saved in a file, to its model."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter_client._validation import describe
from quadmeter_client.models import Request

_MOST_RECORDS = 200_000

_Model = TypeVar("_Model", bound=BaseModel)


class MalformedError(InputError):
    """Bytes that are not a JSON document."""


class TooLargeError(LimitError):
    """A document that is too large to be read at all."""


def read_request(content: bytes, limits: Limits | None) -> Request:
    """Decode and validate the JSON of a request. `limits` is None where another service will apply its own."""
    return validated(Request, read_document(content, limits))


def read_document(content: bytes, limits: Limits | None) -> Any:
    """Parse JSON into plain values. With `limits`, what is too large is refused before it takes much memory."""
    if limits:
        require_size(len(content), limits)
        _require_few_values(content, limits)
    document = _parse(_decode(content))
    if limits and isinstance(document, dict):
        _require_short_lists(document, limits)
    return document


def validated(model: type[_Model], document: Any) -> _Model:
    """A document as an instance of a wire model, or an `InputError` that names the first field at fault."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(*describe(error)) from None


def parameter_error(fault: Mapping[str, Any]) -> InputError:
    """The refusal of a parameter in a query, a path or a header, from pydantic's account of its fault."""
    return InputError(f"{fault['msg']}.", str(fault["loc"][-1]))


def require_size(size: int, limits: Limits) -> None:
    """Refuse a body of `size` bytes if that is past the limit on an upload."""
    if size > limits.upload_bytes:
        raise TooLargeError(f"The request is larger than the limit of {limits.upload_bytes:,} bytes.")


def _require_few_values(content: bytes, limits: Limits) -> None:
    """A parsed value takes tens of times the memory of its text, so values are counted first.

    There is room for two covariance matrices of the largest state, and for the most gates and terms.
    """
    most = 2 * (2 * limits.modes + 2) ** 2 + 32 * limits.gates + 4 * limits.terms + limits.observables
    if len(content) > most and sum(map(content.count, (b",", b"[", b"{"))) > most:
        raise TooLargeError(f"The request holds more than the limit of {most:,} values.")


def _decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A code page would be a guess."""
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise MalformedError(
            f"Line {line} is not valid {error.encoding.upper()} text. Save the request as UTF-8."
        ) from None


def _parse(text: str) -> Any:
    if not text or text.isspace():
        raise MalformedError('The request is empty. Give a JSON object such as {"observables": "x0", ...}.')
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20]
        raise MalformedError(
            f"The request is not valid JSON at line {error.lineno}, column {error.colno}: "
            f"{error.msg.removesuffix(' at')}; found {repr(found) if found else 'the end'}."
        ) from None
    except RecursionError:
        raise MalformedError("The request is nested too deeply.") from None
    except InputError:
        raise
    except ValueError:
        raise MalformedError("The request holds an integer with thousands of digits.") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON parsers keep the last of two equal keys, which would silently drop an observable."""
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise MalformedError(f"The key {key[:80]!r} appears more than once in one object.")
    return members


def _require_short_lists(document: dict[str, Any], limits: Limits) -> None:
    """Refuse the lists that are over a limit before validating their items, which takes far longer."""
    lists = [("observables", document.get("observables"), limits.observables, "observables")]
    lists.append(("records", document.get("records"), _MOST_RECORDS, "records"))
    for name in ("state", "prior", "target", "probe"):
        if isinstance(state := document.get(name), dict):
            lists.append((f"{name}.gates", state.get("gates"), limits.gates, "gates"))
            lists.append((f"{name}.cov", state.get("cov"), 2 * limits.modes, "rows, two for each mode"))
    for field, items, most, what in lists:
        if isinstance(items, list | dict) and len(items) > most:
            raise LimitError(f"The limit is {most:,} {what}; got {len(items):,}.", field)
