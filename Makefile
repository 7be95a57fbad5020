PYTHON ?= python3
VENV ?= .venv
OLDEST ?= .venv-oldest
TESTS ?= -n auto
BIN = $(VENV)/bin

.PHONY: demo docs test test-slow test-chip test-oldest test-browser lint bench clean

# Python compiles the few modules that get imported, once, sooner than pip compiles them all.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

# One BLAS and Aer thread for each worker: the matrices are small.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto

demo: $(VENV)/.installed
	$(BIN)/python examples/first_chi.py
	$(BIN)/python examples/diagnose_and_correct.py

# The manual as a site, in build/html/index.html. Any warning, as of a broken link, fails it.
docs: $(VENV)/.installed-docs
	rm -rf build/html build/doctrees docs/reference
	$(BIN)/sphinx-build -q -W -c docs -d build/doctrees . build/html

test: lint
	$(PYTEST)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

# The same tests with each dependency at its lower bound. TESTS may name some of them.
test-oldest: $(OLDEST)/.installed
	OMP_NUM_THREADS=1 $(OLDEST)/bin/pytest -q $(TESTS)

# Takes minutes, and several GB for the stand-in to decode the jobs, so it is no part of CI.
test-chip: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m whole_chip tests/protocols/survey

# Needs chromium on the PATH.
test-browser: $(VENV)/.installed-dev
	$(INSTALL) ".[browser]"
	$(BIN)/pytest -q -m browser tests/reports

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) $(OLDEST) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $@ $(VENV)/.installed

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	sed -nE '/^dependencies/,/^]/s/^ +"([^>]+)>=([^,"]+).*/\1==\2/p' $< > $(OLDEST)/oldest.txt
	$(OLDEST)/bin/python -m pip install --quiet --no-compile -c $(OLDEST)/oldest.txt --editable ".[test]"
	touch $@
