PYTHON ?= python3
COMPOSE ?= docker compose
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
# A compiled copy of the packages, which goes before the editable ones in .venv.
COMPILED := PYTHONPATH=$(CURDIR)/build/compiled
SOURCES := $(shell find protocol server clients -type f -not -name '*.pyc' -not -path '*.egg-info/*')

.PHONY: install run test test-compiled lint docs soak bench up down clean

install: .venv/developing

run: build/compiled
	$(COMPILED) $(BIN)/emerald-sim demo

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile

test-compiled: install build/compiled
	$(COMPILED) $(BIN)/emerald-sim --version | grep compiled
	$(COMPILED) $(BIN)/emerald-sim scenario
	$(COMPILED) $(BIN)/emerald-sim scenario --via fix
	$(COMPILED) $(BIN)/pytest --numprocesses 2 --dist loadfile tests/protocol tests/server tests/clients/certify \
		tests/end_to_end/test_simulation.py --ignore tests/server/console/test_browser.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m emerald_clients.export.reference docs/interfaces

soak: install
	EMERALD_SOAK_SEEDS=2000 $(BIN)/pytest tests/end_to_end/test_simulation.py tests/server/market/test_properties.py

bench: build/compiled
	$(COMPILED) $(BIN)/python -m bench $(BENCH)

up:
	$(COMPOSE) --file docker/compose.yaml up --build --detach

down:
	COMPOSE_PROFILES=load,engines,monitoring $(COMPOSE) --file docker/compose.yaml down

clean:
	rm -rf .venv build dist

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --constraint constraints.txt --editable '.[compile]'
	touch $@

.venv/developing: .venv/installed
	$(PIP) --constraint constraints.txt --editable '.[compile,dev]'
	touch $@

# It needs no network once .venv is there.
build/compiled: .venv/installed setup.py $(SOURCES)
	@echo "Compiling, which takes a minute or two. To go without: EMERALD_SIM_COMPILE=0 make $(MAKECMDGOALS)"
	rm -rf $@ build/lib* build/bdist*
	$(PIP) --no-index --no-deps --no-build-isolation --target $@ .
