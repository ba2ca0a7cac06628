PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test lint docs soak clean

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

run: install
	$(BIN)/emerald-sim demo

test: install
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m emerald_clients.export.reference docs/interfaces

soak: install
	EMERALD_SOAK_SEEDS=2000 $(BIN)/pytest tests/end_to_end/test_simulation.py

clean:
	rm -rf .venv build dist
