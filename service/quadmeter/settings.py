"""The service's configuration, from `QUADMETER_*` environment variables."""

import math
from dataclasses import asdict

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from quadmeter.errors import InputError
from quadmeter.limits import Limits


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="QUADMETER_", env_nested_delimiter="__", env_ignore_empty=True, frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    limits: Limits = Limits()
    """One variable for each, such as `QUADMETER_LIMITS__MODES`."""

    @field_validator("limits")
    @classmethod
    def _positive(cls, limits: Limits) -> Limits:
        for name, value in asdict(limits).items():
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be positive and finite; got {value}")
        return limits


def load_settings() -> Settings:
    """The settings, or an `InputError` whose field is the variable at fault."""
    try:
        return Settings()
    except SettingsError as error:
        raise InputError(f"The QUADMETER_ variables cannot be read: {error}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        variable = "QUADMETER_" + "__".join(map(str, fault["loc"])).upper()
        unknown = fault["type"] == "unexpected_keyword_argument"
        cause = f"No such limit; they are {', '.join(asdict(Limits()))}" if unknown else fault["msg"]
        raise InputError(f"{cause}.", variable) from None
