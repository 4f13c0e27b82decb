"""The service's configuration, from `QUADMETER_*` environment variables."""

import ipaddress
import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from quadmeter.errors import InputError
from quadmeter.limits import Limits


class Configuration(BaseSettings):
    """How a service runs. Each field is read from the variable of its name, such as `QUADMETER_DATA_DIR`."""

    model_config = SettingsConfigDict(
        env_prefix="QUADMETER_", env_nested_delimiter="__", env_ignore_empty=True, frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    api_keys: SecretStr = SecretStr("")
    """Separated by commas or spaces."""
    data_dir: Path = Field(default=Path("~/.local/share/quadmeter"), validate_default=True)
    database_url: SecretStr | None = None
    devices: Path | None = None
    """The TOML file that declares the devices."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    warm_up: Literal["background", "before", "off"] = "background"
    """When the kernels are compiled and loaded: while it serves, before it does, or only as calls need them."""

    worker_id: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    threads: int | None = Field(default=None, ge=1, le=1024)
    """How many threads a worker measures on. By default, one for each core."""
    job_spread: int = Field(default=16, ge=1, le=1024)
    """The most spans of one job that are under way at once. A worker takes two."""
    stop_seconds: float = Field(default=20.0, ge=0, le=86_400)

    limits: Limits = Limits()
    """One variable for each, such as `QUADMETER_LIMITS__MODES`."""
    queue_size: int = Field(default=10_000, ge=1)
    """The most jobs that have not ended."""
    blocking_calls: int = Field(default=4, ge=1)
    waiting_calls: int = Field(default=64, ge=0)
    job_work: float = Field(default=1e16, gt=0, allow_inf_nan=False)
    """As `limits.blocking_work`, for a job."""
    kept_outcomes: int = Field(default=100_000_000, ge=1)
    """The most shots × measured modes of a job that keeps its samples, or of a plan's uploads."""

    @property
    def keys(self) -> list[str]:
        """The keys that the service accepts. With none, it serves this machine alone."""
        return self.api_keys.get_secret_value().replace(",", " ").split()

    def require_safe_host(self) -> None:
        """Refuse to listen beyond this machine without a key."""
        if not self.keys and not is_loopback(self.host):
            raise InputError(
                f"Without a key, anyone who reaches {self.host!r} could use the service, so it will not listen there. "
                "Set QUADMETER_API_KEYS to a long random text, such as the output of `openssl rand -hex 24`, "
                "or listen on 127.0.0.1."
            )

    @field_validator("limits")
    @classmethod
    def _positive(cls, limits: Limits) -> Limits:
        for name, value in asdict(limits).items():
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be positive and finite; got {value}")
        return limits

    @field_validator("api_keys")
    @classmethod
    def _sendable(cls, keys: SecretStr) -> SecretStr:
        text = keys.get_secret_value()
        if text and not (re.fullmatch(r"[!-~\s]+", text) and text.replace(",", " ").split()):
            raise ValueError("give one or more keys of printable ASCII, separated by commas")
        return keys

    @field_validator("data_dir", "devices")
    @classmethod
    def _expanded(cls, path: Path | None) -> Path | None:
        return path and path.expanduser()


class _GivenConfiguration(Configuration):
    """A configuration that reads no variable."""

    @classmethod
    def settings_customise_sources(
        cls, settings_cls: type[BaseSettings], init_settings: PydanticBaseSettingsSource, *_: Any, **__: Any
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)


def load_configuration(**flags: Any) -> Configuration:
    """Read the variables, or raise an `InputError` whose field is the one at fault. A flag that is not None wins."""
    try:
        return Configuration(**_given(flags))
    except SettingsError as error:
        raise InputError(f"The QUADMETER_ variables cannot be read: {error}.") from None
    except ValidationError as error:
        cause, place = _first_fault(error)
        raise InputError(cause, "QUADMETER_" + "__".join(place).upper()) from None


def given_configuration(**arguments: Any) -> Configuration:
    """The defaults with those arguments that are not None, whatever the environment holds."""
    try:
        return _GivenConfiguration(**_given(arguments))
    except ValidationError as error:
        cause, place = _first_fault(error)
        raise InputError(cause, ".".join(place)) from None


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _first_fault(error: ValidationError) -> tuple[str, list[str]]:
    fault = error.errors()[0]
    unknown = fault["type"] == "unexpected_keyword_argument"
    cause = f"No such limit; they are {', '.join(asdict(Limits()))}" if unknown else fault["msg"]
    return f"{cause}.", list(map(str, fault["loc"]))


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
