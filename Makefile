PYTHON ?= python3
BIN := .venv/bin
RUNTIME := .venv/.installed-runtime
DEV := .venv/.installed-dev

# pip would compile every module of every package, and most are never imported. Python keeps those that are, if let.
PIP_FLAGS := --quiet --disable-pip-version-check --no-compile -c constraints.txt
unexport PYTHONDONTWRITEBYTECODE
INSTALL := PYTHONWARNINGS='ignore:Editable installation' $(BIN)/pip install $(PIP_FLAGS)

.PHONY: run test check kernels format openapi screenshot benchmarks

run: $(RUNTIME)
	$(BIN)/python examples/photon_number.py

test: check kernels
	$(BIN)/pytest -n 2 --dist loadfile

benchmarks: $(DEV) kernels
	@echo "Installing what the benchmarks compare with."
	$(INSTALL) -e '.[benchmarks]'
	$(BIN)/python -m benchmarks $(ONLY)

check: $(DEV)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Once, so that the processes of the tests neither repeat the work nor wait for it.
kernels: $(RUNTIME)
	@echo "Making sure that every kernel is compiled. The first time takes a minute or two."
	$(BIN)/python -m quadmeter.service.warm_up

format: $(DEV)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

openapi: $(RUNTIME)
	$(BIN)/python -m quadmeter.api > docs/openapi.json.new
	mv docs/openapi.json.new docs/openapi.json

screenshot: $(DEV)
	$(BIN)/python -m tests.web.screenshot

$(DEV): $(RUNTIME)
	@echo "Installing the development tools. This can take a few minutes."
	$(INSTALL) -e '.[dev]'
	@touch $@

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing quadmeter and the libraries that it runs on. This takes about half a minute."
	$(INSTALL) -e .
	@touch $@

# The pinned pip resolves in about half the time of the one that venv brings, which is slow to set up too.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Creating the Python environment .venv."
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $(BIN)/python install $(PIP_FLAGS) pip || $(BIN)/python -m ensurepip --default-pip
