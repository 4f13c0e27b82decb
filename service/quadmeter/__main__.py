"""`python -m quadmeter` is the `quadmeter` command."""

from quadmeter.cli.main import app

app(prog_name="quadmeter")
