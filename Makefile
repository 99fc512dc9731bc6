# make book [SCALE=paper]   build the book into _build/html; OPTIONS="--check --pdf" adds flags
# make check                lint, check types, and run the fast tests
# make test                 the same, with every test
# make oldest               test the library on the oldest versions that it allows
# PYTHON=python3.13 names the Python for a new .venv, and PINS=no takes the newest versions.
ifeq ($(OS),Windows_NT)
PYTHON ?= py
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
SCALE ?= quick
PINS ?= yes
BIN := .venv/$(SCRIPTS)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: book check test pytest lint oldest benchmarks constraints

book: .venv/book
	$(BIN)/btma book --scale $(SCALE) $(OPTIONS)

# It keeps the compiled loops from one run to the next.
check: export NUMBA_CACHE_DIR := $(CURDIR)/_build/compiled
check: lint
	$(PYTEST) -m "not slow"

test: lint pytest

pytest: .venv/dev
	$(PYTEST)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows $(wildcard .github/workflows/*.yml)
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

oldest:
	$(PYTHON) tools/oldest.py

benchmarks: .venv/book
	$(BIN)/python benchmarks/run.py

# Resolve afresh, and keep only names and versions.
constraints:
	$(PYTHON) -m venv --clear _build/pins
	_build/pins/$(SCRIPTS)/pip install --quiet ".[dev]"
	_build/pins/$(SCRIPTS)/pip list --format freeze --exclude btma --exclude pip > constraints.txt

.venv/book .venv/dev: .venv/%: pyproject.toml constraints.txt
	$(PYTHON) tools/install.py $* $(PINS)
	$(PYTHON) -c "import pathlib; pathlib.Path('$@').touch()"
