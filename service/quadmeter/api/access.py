"""Who may call: the holder of a key or, if there are no keys, this machine alone."""

import hashlib
import hmac
import re
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from quadmeter.api.problems import problem
from quadmeter.service.configuration import is_loopback

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::\d+)?")


def needs_key(path: str) -> bool:
    """Whether a path is closed to those without a key, on a service that has keys."""
    return path.startswith(("/v1", "/metrics", "/console"))


class Access:
    """Middleware that refuses a request without one of the `keys` or, if there are none, from another site."""

    def __init__(self, app: ASGIApp, keys: Sequence[str]) -> None:
        self._app = app
        self._digests = [_digest(key) for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and not self._digests:
            refusal = _refuse_foreign(Headers(scope=scope))
        elif scope["type"] == "http" and needs_key(scope["path"]):
            refusal = self._refuse_keyless(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _refuse_keyless(self, headers: Headers) -> Response | None:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            detail = "A key is needed: send `Authorization: Bearer KEY`, or set QUADMETER_API_KEY for the client."
        else:
            # Digests have one length, and all are compared, so the time taken says nothing about any key.
            given = _digest(key.strip())
            if sum(hmac.compare_digest(given, digest) for digest in self._digests):
                return None
            detail = "This is not one of the service's keys."
        return problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


def _refuse_foreign(headers: Headers) -> Response | None:
    """A web page can reach loopback through the browser: from its own origin, or by pointing its name there."""
    host, origin = headers.get("host", "").lower(), headers.get("origin")
    name = _HOST.fullmatch(host)
    if name is None or not is_loopback(name[1] or name[2]):
        detail = "Without QUADMETER_API_KEYS, the service answers only to a loopback address or `localhost`."
        return problem(403, "forbidden", detail, "Host")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return problem(403, "forbidden", "The service does not answer the pages of other sites.", "Origin")
    return None


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
