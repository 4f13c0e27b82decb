"""Prints the OpenAPI document, for `make openapi`."""

import json

from quadmeter.api.app import create_app
from quadmeter.service.configuration import Configuration
from quadmeter.service.facade import Service

print(json.dumps(create_app(Service(Configuration())).openapi(), indent=2, sort_keys=True))
