# Each target sets up what it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo install test lint format bench test-cluster constraints

demo: install
	$(BIN)/fdi demo $(ARGS)

install: .venv/.installed

test: .venv/.installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

test-cluster: .venv/.installed-dev .venv/.installed-cluster
	$(BIN)/python -m pytest tests/cluster $(ARGS)

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

lint: .venv/.installed-dev .venv/.installed-cluster
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Pin what is installed now: run it after changing or upgrading a dependency.
constraints:
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"fdi needs Python 3.11 or later: name one, as in `make demo PYTHON=python3.12`")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch .venv/.installed $@
