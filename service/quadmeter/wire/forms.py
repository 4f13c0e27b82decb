"""A body that is JSON, or a multipart form with files of shots."""

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from typing import Any

from pydantic import TypeAdapter, ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from quadmeter.errors import InputError, LimitError
from quadmeter.files import ReadOptions
from quadmeter.limits import Limits
from quadmeter.wire.documents import read_document
from quadmeter.wire.files import Data, ShotFile, read_files
from quadmeter_client._forms import BARE_ARRAY
from quadmeter_client._validation import describe

_MOST_PARTS = 10_000
_UNPACKED = 4
"""The numbers of all files may take this many times the limit on an upload."""
_READ_OPTIONS = TypeAdapter(ReadOptions)
NOISE_PARTS = ("efficiency", "sigma", "efficiency_error", "sigma_error", "phase_jitter", "correct_jitter")
"""The fields of `noise` that a form may give as parts of their own."""


@dataclass
class _Part:
    headers: list[list[bytes]] = field(default_factory=list)
    pieces: list[bytes] = field(default_factory=list)

    def header(self, name: bytes) -> tuple[bytes, dict[bytes, bytes]]:
        return parse_options_header(next((value for key, value in self.headers if key.lower() == name), b""))

    def label(self, key: bytes) -> str:
        text = self.header(b"content-disposition")[1].get(key, b"")[-200:].decode(errors="replace")
        return "".join(char if char.isprintable() else "?" for char in text)

    def text(self) -> str:
        try:
            return b"".join(self.pieces).decode("utf-8-sig").strip()
        except UnicodeDecodeError:
            remedy = "Send records as `file`, and references as `vacuum` and `dark`."
            raise InputError(f"The field is not UTF-8 text. {remedy}", self.label(b"name")) from None

    def file(self, otherwise: str) -> ShotFile:
        bare = self.header(b"content-type")[0] == BARE_ARRAY.encode()
        return ShotFile(b"".join(self.pieces), self.label(b"filename") or otherwise, bare=bare)


def read_body(body: bytes, content_type: str, limits: Limits) -> tuple[Any, Data | None]:
    """Split a body into the request as a JSON document and, if it is a multipart form, the shots of its files."""
    kind, parameters = parse_options_header(content_type)
    if kind.lower() != b"multipart/form-data":
        return read_document(body, limits), None
    parts: dict[str, list[_Part]] = defaultdict(list)
    for part in _split(body, parameters.get(b"boundary", b"")):
        if part.pieces or part.label(b"filename") or part.label(b"name") == "angles":  # else a blank box of a page
            parts["file" if part.label(b"name") == "files" else part.label(b"name")].append(part)

    files = [part.file(f"file {index}") for index, part in enumerate(parts.pop("file", []))]
    if not files:
        raise InputError("The form has no part named `file`. Send each record as one.", "file")
    if angles := parts.pop("angles", []):
        if len(angles) != len(files):
            message = f"Got {len(angles):,} `angles` for {len(files):,} files"
            raise InputError(f"{message}. Give one for each file, in order: empty if it has phases.", "angles")
        files = [replace(file, angles=part.text()) for file, part in zip(files, angles, strict=True)]
    texts = [part.text() for part in parts.pop("observables", [])]
    if "" in parts:
        raise InputError("A part of the form has no name.")
    if repeated := next((name for name, given in parts.items() if len(given) > 1), None):
        raise InputError("The field is given more than once.", repeated)
    vacuum, dark = (parts.pop(name)[0].file(name) if name in parts else None for name in ("vacuum", "dark"))
    plain = {name: part.text() for name, [part] in parts.items()}
    try:
        options = _READ_OPTIONS.validate_python(
            {f.name: plain.pop(f.name) for f in fields(ReadOptions) if f.name in plain}
        )
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
        raise (cause if isinstance(cause, InputError) else InputError(*describe(error))) from None
    return _document(plain, texts, limits), read_files(files, vacuum, dark, options, _UNPACKED * limits.upload_bytes)


def _document(plain: dict[str, str], observables: list[str], limits: Limits) -> dict[str, Any]:
    """The part `request` may hold any fields. Every other part is one field, with its value as JSON or bare text."""

    def value(name: str, text: str) -> Any:
        try:
            return read_document(text.encode(), limits)
        except InputError as error:
            if text.startswith(("{", "[")):
                raise type(error)(str(error), name) from None
            return text

    def put(into: Any, name: str, given: Any) -> None:
        if not isinstance(into, dict) or name in into:
            raise InputError("The field is given more than once.", name)
        into[name] = given

    document = value("request", plain.pop("request", "{}"))
    if not isinstance(document, dict):
        raise InputError("Input should be a JSON object.", "request")
    if observables:
        as_json = len(observables) == 1 and observables[0].lstrip("[{ \r\n\t").startswith('"')
        put(document, "observables", value("observables", observables[0]) if as_json else observables)
    for name, text in sorted(plain.items(), key=lambda item: item[0] in NOISE_PARTS):
        put(document.setdefault("noise", {}) if name in NOISE_PARTS else document, name, value(name, text))
    return document


def _split(body: bytes, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    ended: list[bool] = []

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise LimitError(f"The form has more than the limit of {_MOST_PARTS:,} parts.")
        parts.append(_Part())

    def extend_header(side: int, data: bytes) -> None:
        parts[-1].headers[-1][side] += data

    try:
        MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_begin": lambda: parts[-1].headers.append([b"", b""]),
                "on_header_field": lambda data, start, end: extend_header(0, data[start:end]),
                "on_header_value": lambda data, start, end: extend_header(1, data[start:end]),
                "on_part_data": lambda data, start, end: parts[-1].pieces.append(data[start:end]),
                "on_end": lambda: ended.append(True),
            },
        ).write(body)
    except FormParserError as error:
        raise InputError(f"The multipart form is malformed: {error}.") from None
    if not ended:
        raise InputError("The multipart form is cut short, or lacks the boundary that its Content-Type names.")
    return parts
