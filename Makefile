PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal

.PHONY: run test test-slow test-all test-lowest check format bench clean

run: $(VENV)/.installed  ## The main job on the bundled catalog
	$(BIN)/quakecount ingest
	$(BIN)/quakecount simulate --scenario japan2011
	$(BIN)/quakecount fit --pairs all --freq 24h

test: $(VENV)/.installed-dev  ## All but the slow tests
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

test-all: $(VENV)/.installed-dev
	$(PYTEST)

test-lowest:  ## The tests again, with every dependency at the floor that pyproject.toml gives it
	$(PYTHON) -m venv --clear $(VENV)-lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > $(VENV)-lowest/floors.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/floors.txt \
		--editable . pytest pytest-xdist hatchling openpyxl
	NUMBA_CACHE_DIR=$(abspath $(VENV)-lowest/kernels) $(VENV)-lowest/bin/pytest -q -n auto --dist worksteal

check: $(VENV)/.installed-dev  ## Style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.installed  ## PARTS=quick runs for five minutes, and PARTS="record map" renews a baseline
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf $(VENV) $(VENV)-lowest build dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
