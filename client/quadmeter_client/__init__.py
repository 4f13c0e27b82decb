"""The Python client of quadmeter."""
