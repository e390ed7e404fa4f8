PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install demo test lint integration benchmarks

install: .venv/installed

demo: .venv/installed
	$(BIN)/stve demo --dir demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs PostgreSQL's server programs.
integration: .venv/installed-dev
	$(BIN)/pytest --quiet -m integration

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.ingest
	$(BIN)/python -m benchmarks.scale

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing stve into .venv; this takes a minute or two."
	$(PIP) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing stve and its test tools into .venv; this takes a minute or two."
	$(PIP) --editable '.[dev]'
	touch $@ .venv/installed
