PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# NumPy's threads only get in each other's way at these sizes, and the benchmarks compare one thread with one.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow lint docs benchmark

demo: $(VENV)/.with-
	$(BIN)/survest compare --dataset guinea_pigs
	$(BIN)/survest compare --dataset lung

test: $(VENV)/.with-test
	$(BIN)/pytest -n auto --maxprocesses 4

test-slow: $(VENV)/.with-test
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow -rP

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs docs/_build

benchmark: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
