PYTHON ?= python3
COMPOSE ?= docker compose
BIN := .venv/bin

.PHONY: install run test lint docs soak bench up down clean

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
	EMERALD_SOAK_SEEDS=2000 $(BIN)/pytest tests/end_to_end/test_simulation.py tests/server/market/test_properties.py

bench: install
	$(BIN)/python -m bench $(BENCH)

up:
	$(COMPOSE) --file docker/compose.yaml up --build --detach

down:
	COMPOSE_PROFILES=load,engines,monitoring $(COMPOSE) --file docker/compose.yaml down

clean:
	rm -rf .venv build dist
