PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The exact versions to install. `make CONSTRAINTS= test` installs the newest releases instead.
CONSTRAINTS ?= constraints/pinned.txt

# Build isolation is off, because pip would ignore the pinned versions of the build tools in an
# isolated build. Those tools are installed first instead.
PIP := $(BIN)/pip install --quiet $(addprefix --constraint ,$(CONSTRAINTS))
INSTALL := $(PIP) --only-binary :all: --no-build-isolation
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(PYTEST_OPTIONS)

.PHONY: quickstart papers replication test test-slow lint wheel baselines constraints

quickstart: $(VENV)/installed
	$(BIN)/proxbench run quickstart
	$(BIN)/proxbench plot results/quickstart

# `make papers FULL=1` adds the full-size experiments, which take many hours.
papers: $(VENV)/installed
	$(BIN)/proxbench papers $(if $(FULL),--full)

# Downloads the data and runs the configs whose results are missing from docs/reproduction/, and
# then regenerates those pages.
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

# Regenerates the baselines in results/reference/. Use it after a change that is meant to alter the
# numerical results, and read the diff before you commit it.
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

# celer and LIBLINEAR have no wheels for some Python versions. pip then tries to build them, and
# their tests are skipped if the build fails.
$(VENV)/installed-dev: $(VENV)/installed
	@$(BIN)/python -c 'import sys; sys.exit(sys.version_info >= (3, 15) and \
		"the tests need CVXPY, which has wheels up to Python 3.14; name such a Python as in: " \
		"make PYTHON=python3.14 VENV=.venv-3.14 test")'
	$(INSTALL) --editable '.[test]'
	@for peer in celer liblinear-official; do $(PIP) $$peer >$(VENV)/$$peer.log 2>&1 || \
		echo "$$peer could not be installed (see $(VENV)/$$peer.log), so its tests will be skipped."; done
	@touch $@
