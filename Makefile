PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-deployment lint benchmark-tools

demo: $(VENV)/.has-demo
	@$(BIN)/hyperssc demo

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist loadfile

# Needs root, Slurm and a package index: .ci/run sets these up.
test-deployment: $(VENV)/.has-test
	$(BIN)/pytest -m deployment -n 2 --dist loadfile

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark-tools: $(VENV)/.has-benchmark

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
