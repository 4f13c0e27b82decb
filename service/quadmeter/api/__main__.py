"""Prints the OpenAPI document, for `make openapi`."""

import json

from quadmeter.api.app import create_app
from quadmeter.jobs.desk import Desk
from quadmeter.settings import Settings

print(json.dumps(create_app(Desk(Settings())).openapi(), indent=2, sort_keys=True))
