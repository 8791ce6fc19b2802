PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)-oldest

.PHONY: demo test test-deployment test-oldest lint benchmark-tools

demo: $(VENV)/.has-demo
	@$(BIN)/hyperssc demo

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist loadfile

# Needs root, Slurm and a package index: .ci/run sets these up.
test-deployment: $(VENV)/.has-test
	$(BIN)/pytest -m deployment -n 2 --dist loadfile

# The main job, on the oldest version of each dependency that pyproject.toml allows.
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/python -m pytest -m 'not deployment' tests/deployment/test_main_job.py \
		tests/cli/test_released_stores.py tests/storage/access

lint: $(VENV)/.has-test node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

node_modules/.package-lock.json: package-lock.json
	npm ci --no-audit --no-fund

benchmark-tools: $(VENV)/.has-benchmark

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

# The tests' own tools come second, at any version that leaves the first as they are.
$(OLDEST)/.ready: pyproject.toml | $(VENV)/.has-test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable '.[demo,s3,hpc]'
	$(BIN)/uv pip freeze --quiet --python $(OLDEST) --exclude-editable > $(OLDEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --constraint $(OLDEST)/versions.txt \
		flask flask-cors hypothesis 'moto[s3]' pytest
	@touch $@
