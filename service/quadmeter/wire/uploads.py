"""From the body of an upload, which is JSON or a file's bytes, to its shots."""

import json
import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictFloat, TypeAdapter, ValidationError

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.files import ReadOptions, Shots, read_shots
from quadmeter.limits import Limits
from quadmeter.wire.documents import MalformedError, TooLargeError, read_document

_FORM = '{"samples": [[mode 0, mode 1, ...], ...]}'
_BYTES_PER_NUMBER = 16  # a parsed number takes several times the memory of its text
_Row = Annotated[list[StrictFloat | None], Field(fail_fast=True)]
_FLAT: TypeAdapter[Any] = TypeAdapter(_Row)
_ROWS: TypeAdapter[Any] = TypeAdapter(Annotated[list[_Row], Field(fail_fast=True)])


def read_upload(body: bytes, media_type: str, options: ReadOptions, limits: Limits) -> Shots:
    """Read the shots of an upload, as (shots, modes), or flat if JSON gave them so.

    The content decides between JSON and a file, since lab software seldom names the media type rightly.
    """
    head = body[:256].decode(json.detect_encoding(body), "ignore").lstrip("\ufeff \t\r\n")
    if media_type.lower().startswith("multipart/") or re.match(r"samples=|%7B", head, re.IGNORECASE):
        raise MalformedError(
            f"The body is a form. Send {_FORM} or a file's own bytes: in MATLAB set MediaType in weboptions to "
            "application/json, and with curl use --data-binary."
        )
    if not body or body.isspace():
        raise MalformedError(f"The body is empty. Send {_FORM}, or a file's bytes.")
    if not re.match(r'\{\s*["}]|\[\s*[-\[\]0-9]', head):
        shots = read_shots(body, options=options, max_bytes=limits.upload_bytes)
        return shots if options.columns is None else Shots(shots.samples, shots.phases, (), shots.notices)
    if options != ReadOptions():
        raise InputError("The query's options describe a file, and the body is JSON. Leave them out.", "samples")
    if body.count(b",") + body.count(b"[") > (most := limits.upload_bytes // _BYTES_PER_NUMBER):
        raise TooLargeError(f"JSON may hold {most:,} numbers and rows. Send it in pieces, or as a .npy file.")
    return Shots(_samples(body), None, ())


def _samples(body: bytes) -> Floats:
    document = read_document(body, limits=None)
    if not isinstance(document, dict) or list(document) != ["samples"]:
        raise InputError(f"Send an object with the one field `samples`: {_FORM}.", "samples")
    given = document["samples"] if isinstance(document["samples"], list) else [document["samples"]]
    nested = bool(given) and isinstance(given[0], list)
    try:
        rows = (_ROWS if nested else _FLAT).validate_python(given, strict=True)
    except ValidationError as error:
        place = error.errors()[0]["loc"]
        expected = "a row of numbers" if nested and len(place) == 1 else "a number, or null for a missing one"
        raise InputError(f"This should be {expected}.", "samples" + "".join(f"[{i}]" for i in place)) from None
    if nested and (ragged := next((i for i, row in enumerate(rows) if len(row) != len(rows[0])), None)):
        message = f"This row has {len(rows[ragged]):,} numbers, and the first has {len(rows[0]):,}."
        raise InputError(message, f"samples[{ragged}]")
    return np.array(rows, np.float64)
