PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs figures install wheel-check lowest-check

run: install
	$(BIN)/fdcell run quickstart

test: lint
	$(BIN)/pytest -n auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The manual as a site, in site/index.html.
docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir site/.cache . site

# Redraws the manual's tables and figures. RESULTS names result folders that replace the stored ones.
figures: install
	$(BIN)/python docs/tools/publish.py $(RESULTS)
	$(BIN)/python docs/tools/calibration.py

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	touch $@

# Installs the wheel, without extras, in a fresh venv outside the checkout.
wheel-check: install
	bash .ci/check-wheel

# Runs the tests on the lowest versions that pyproject.toml allows.
lowest-check:
	PYTHON=$(PYTHON) bash .ci/check-lowest
