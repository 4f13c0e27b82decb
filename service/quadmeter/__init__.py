"""The quadmeter service, and `LocalClient`, which does its work within your own process.

    from quadmeter import LocalClient

    with LocalClient() as client:
        result = client.analyze("n0", ["x.csv@0", "p.csv@90deg"], vacuum="blocked.csv")

The public surface is `LocalClient`, the HTTP routes, the commands, `quadmeter.drivers` and the `quadmeter_client`
package. The other modules in here are private and change without notice.
"""

from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["LocalClient"]

if TYPE_CHECKING:
    from quadmeter.local.client import LocalClient
else:

    def __getattr__(name: str) -> object:
        """Import `LocalClient` when it is asked for, since the numerical libraries take a second to load."""
        if name != "LocalClient":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from quadmeter.local.client import LocalClient

        return LocalClient

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
