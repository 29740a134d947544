PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
PYTEST := $(BIN)/pytest -q --dist worksteal

.PHONY: demo test test-slow lint benchmark-tools

demo: .venv/.product
	@$(BIN)/distpair run jobs/quickstart.toml
	@$(BIN)/distpair run jobs/recipes.toml

# The third process uses a core while another waits for a kernel's lock or for Dask.
test: .venv/.tests
	$(PYTEST) --numprocesses 3 -m 'not slow'

test-slow: .venv/.tests
	$(PYTEST) --numprocesses 2 -m slow

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark-tools: .venv/.tests
	$(INSTALL) --editable '.[benchmark]'

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.product: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q distpair
	@touch $@

# The Kubernetes operator is wanted only for its schemas; installed, it would slow every `dask` command.
.venv/.tests: .venv/.product
	$(INSTALL) --editable '.[test]'
	$(INSTALL) --no-deps --target .venv/share/dask-kubernetes dask-kubernetes
	@touch $@
