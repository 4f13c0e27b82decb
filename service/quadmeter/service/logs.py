"""Logs as one JSON object a line, on standard error."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_REPEAT_SECONDS = 10.0


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **{name: value for name, value in vars(record).items() if name not in _BUILT_IN},
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in line.items() if value is not None}, default=str)


class _Unrepeated(logging.Filter):
    """Lets each warning through once in ten seconds: a database that is down is found so many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        place = (record.pathname, record.lineno)
        if record.created - self._last.get(place, 0.0) < _REPEAT_SECONDS:
            return False
        self._last[place] = record.created
        return True


def configure(level: str) -> None:
    """Take over the logging of this process, which only the commands that serve may do.

    `level` is that of the service's own lines. Libraries log from warnings up.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    handler.addFilter(_Unrepeated())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("quadmeter").setLevel(level.upper())
    dbos = logging.getLogger("dbos")  # it adds a handler of its own unless it finds one
    dbos.handlers, dbos.propagate = [handler], False
