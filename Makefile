PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The exact versions to install. `make CONSTRAINTS= test` takes the newest releases instead.
CONSTRAINTS ?= constraints/pinned.txt

# The build tools are installed beforehand, since pip would fetch the newest for an isolated build.
PIP := $(BIN)/pip install --quiet $(addprefix --constraint ,$(CONSTRAINTS))
INSTALL := $(PIP) --only-binary :all: --no-build-isolation
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(PYTEST_OPTIONS)

.PHONY: quickstart papers replication test test-slow lint wheel baselines constraints

quickstart: $(VENV)/installed
	$(BIN)/proxbench run quickstart
	$(BIN)/proxbench plot results/quickstart

# `make papers FULL=1` adds the full-size protocols, which take many hours.
papers: $(VENV)/installed
	$(BIN)/proxbench papers $(if $(FULL),--full)

# Fetches the data that the reproduction pages lack, runs their configs, and fills their places.
replication: $(VENV)/installed
	$(BIN)/python -m scripts.manual.replicate $(if $(FULL),--full) $(CONFIGS)

test: lint
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) CONSTRAINTS=$(CONSTRAINTS) bash scripts/check_install.sh wheel

# After a change that is meant to move the numbers. Read the diff before you commit it.
baselines: $(VENV)/installed
	set -e; for name in $(basename $(notdir $(wildcard results/reference/*.json))); do \
		$(BIN)/proxbench run $$name; $(BIN)/proxbench check results/$$name --update; done

constraints: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/python scripts/pin_versions.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"proxbench needs Python 3.11 or later; name one as in: make PYTHON=python3.12 quickstart")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(INSTALL) editables hatchling
	$(INSTALL) --editable .
	@touch $@

# Two peers have no wheel for some Pythons. They are built if that works, and left out if not.
$(VENV)/installed-dev: $(VENV)/installed
	@$(BIN)/python -c 'import sys; sys.exit(sys.version_info >= (3, 15) and \
		"the tests need CVXPY, which has wheels up to Python 3.14; name such a Python as in: " \
		"make PYTHON=python3.14 VENV=.venv-3.14 test")'
	$(INSTALL) --editable '.[test]'
	@for peer in celer liblinear-official; do $(PIP) $$peer >$(VENV)/$$peer.log 2>&1 || \
		echo "$$peer could not be installed (see $(VENV)/$$peer.log), so its tests will skip."; done
	@touch $@
