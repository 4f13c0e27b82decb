"""What all wire models share: how numbers are read, and what becomes of unknown fields."""

import difflib
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    Strict,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

_ALREADY_PLAIN = {float, int, bool, str, dict, type(None)}
_DEEPEST_ARRAY = 4  # a list of matrices of [re, im] pairs
_LARGEST_EXACT_FLOAT = 2**53


def plain(value: Any, depth: int = 0) -> Any:
    """NumPy values and tuples as JSON has them, with a complex number as `[re, im]`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list | tuple | range) and depth < _DEEPEST_ARRAY:
        if set(map(type, value)) <= _ALREADY_PLAIN:
            return list(value)
        return [plain(item, depth + 1) for item in value]
    return value


def real(value: Any) -> Any:
    """As `plain`, where only real numbers belong: `[re, im]` would pass for a list of two."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        raise PydanticCustomError("real_type", "Input should be real, not complex")
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= _ALREADY_PLAIN | {list}:
            return list(value)
        return [item if isinstance(item, list | tuple) else real(item) for item in value]
    return value


def _whole(value: Any) -> Any:
    value = real(value)
    if isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT_FLOAT:
        return int(value)
    return value


@dataclass(frozen=True)
class Expected:
    """Annotates a union so that it fails with one message, in place of one for each member."""

    what: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.custom_error_schema(
            handler(source), "unexpected_value", custom_error_message=f"Input should be {self.what}"
        )


FirstError = Field(fail_fast=True)  # a long list of bad values is not read to its end
Finite = Annotated[float, Strict(), AllowInfNan(False)]
Positive = Annotated[Finite, Field(gt=0)]
Text = Annotated[str, Strict(), Field(min_length=0)]  # any constraint makes pydantic refuse lone surrogates
Flag = Annotated[bool, Strict()]
Index = Annotated[int, Strict(), Field(ge=0, lt=2**31)]

# These come last in an annotation: a constraint placed after one is missing from the JSON schema.
AsPlain = BeforeValidator(plain)
AsReal = BeforeValidator(real)
AsWhole = BeforeValidator(_whole)

Vector = Annotated[list[Finite], FirstError, AsReal]


def _null_for(missing: float) -> tuple[Any, ...]:
    """JSON has neither NaN nor infinity, so a number that may be `missing` travels as null."""
    return (
        AllowInfNan(True),
        BeforeValidator(lambda value: missing if value is None else value, json_schema_input_type=float | None),
        PlainSerializer(lambda value: value if math.isfinite(value) else None, float | None, when_used="json"),
    )


MaybeNan = Annotated[float, *_null_for(math.nan)]
Interval = tuple[Annotated[float, *_null_for(-math.inf)], Annotated[float, *_null_for(math.inf)]]


class RequestModel(BaseModel):
    """Sent to the service. A misspelt field would silently change a result, so it is refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.model_fields
        unknown = next((key for key in data if key not in known), None)
        if unknown is None:
            return data
        name = str(unknown)[:80].encode(errors="backslashreplace").decode()
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"The fields are {', '.join(known)}."
        error = PydanticCustomError("unknown_field", "Unknown field. {hint}", {"hint": hint})
        raise ValidationError.from_exception_data(
            cls.__name__, [{"type": error, "loc": (name,), "input": data[unknown]}]
        )


class ResponseModel(BaseModel):
    """Sent by the service. Unknown fields are ignored, so that an older client reads a newer server."""

    model_config = ConfigDict(extra="ignore", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
