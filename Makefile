PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: quickstart test lint wheel baselines

quickstart: $(VENV)/installed
	$(BIN)/proxbench run quickstart
	$(BIN)/proxbench plot results/quickstart

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) bash scripts/check_install.sh wheel

# After a change that is meant to move the numbers. Read the diff before you commit it.
baselines: $(VENV)/installed
	set -e; for name in $(basename $(notdir $(wildcard results/reference/*.json))); do \
		$(BIN)/proxbench run $$name; $(BIN)/proxbench check results/$$name --update; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"proxbench needs Python 3.11 or later; name one as in: make PYTHON=python3.12 quickstart")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/installed
