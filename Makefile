PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --no-compile -c constraints.txt -e

# pip compiles no bytecode, as most modules are never imported. Python must then be free to keep
# what it compiles, which container images often forbid.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs figures install wheel-check lowest-check
.NOTPARALLEL:

run: .venv/installed-train
	$(BIN)/fdcell run quickstart

test: lint
	$(BIN)/pytest -n auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The manual as a site, in site/index.html.
docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir site/.cache . site

# Redraws the manual's tables and figures. RESULTS names result folders that replace the stored ones.
figures: install
	$(BIN)/python docs/tools/publish.py $(RESULTS)
	$(BIN)/python docs/tools/calibration.py

# Everything for development. The other targets add only what they need to the same .venv.
install: .venv/installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-train: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[train]"
	touch $@

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[train,multiagent,docs]"
	touch $@ .venv/installed-train

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[dev]"
	touch $@ .venv/installed-train .venv/installed-docs

# Installs the wheel, without extras, in a fresh venv outside the checkout. It does so on this
# Python, and on the newest one that the machine has.
wheel-check: | $(BIN)/pip
	bash .ci/check-wheel

# Runs the tests on the lowest versions that pyproject.toml allows.
lowest-check:
	PYTHON=$(PYTHON) bash .ci/check-lowest
