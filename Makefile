PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test check format openapi screenshot benchmarks

run: $(INSTALLED)
	$(BIN)/python examples/photon_number.py

test: check
	$(BIN)/pytest -n 2 --dist loadfile

benchmarks: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[benchmarks]'
	$(BIN)/python -m benchmarks $(ONLY)

check: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

openapi: $(INSTALLED)
	$(BIN)/python -m quadmeter.api > docs/openapi.json.new
	mv docs/openapi.json.new docs/openapi.json

screenshot: $(INSTALLED)
	$(BIN)/python -m tests.web.screenshot

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
