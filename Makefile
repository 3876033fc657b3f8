PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test benchmark

run: .venv/installed
	$(BIN)/rarenet run mmpp_d_1_50 -m full

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ .venv/installed

.venv/installed-benchmark: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	touch $@ .venv/installed
