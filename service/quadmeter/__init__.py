"""The quadmeter service.

Its public surface is the HTTP routes, the commands, `quadmeter.drivers` and the `quadmeter_client` package.
The other modules in here are private and change without notice.
"""

__version__ = "0.1.0"
