# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?= build/bench
COMPILED := pyproject.toml setup.py cdriver/_build.py $(wildcard cdriver/core/* cdriver/host/*)
PARALLEL := --numprocesses auto --maxprocesses 8 --dist loadgroup

.PHONY: demo test test-slow test-lowest lint bench paper rivals tuning coupled

demo: $(VENV)/base.stamp
	$(BIN)/lpvff demo motor

test: $(VENV)/test.stamp
	$(BIN)/pytest $(PARALLEL) -m "not slow"

# The README and the tutorial as a user runs them, installs from a wheel and from git, and the longest trainings.
test-slow: $(VENV)/test.stamp
	$(BIN)/pytest $(PARALLEL) -m slow

# The same as `test`, with each dependency at the lower bound that pyproject.toml declares. It needs Python 3.11.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	grep -oE '"[][A-Za-z0-9-]+>=[0-9.]+"' pyproject.toml | grep -v setuptools | sed -E 's/"//g; s/>=/==/' > build/lowest/bounds.txt
	build/lowest/bin/pip install --quiet ".[test]"
	build/lowest/bin/pip install --quiet $$(grep -v mat-io build/lowest/bounds.txt)
	build/lowest/bin/pip install --quiet --no-deps $$(grep mat-io build/lowest/bounds.txt) # it asks for a later NumPy
	build/lowest/bin/pytest $(PARALLEL) -m "not slow"

# mypy cannot follow package-dir, so it reads the packages through a folder of links.
lint: $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy/lpvff
	for package in cdriver runtime trainer configs; do ln -sfn ../../../$$package build/mypy/lpvff/$$package; done
	cd build/mypy && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p lpvff

bench: $(BENCH)/stamp
	$(BENCH)/bin/python -m benchmarks

paper rivals: $(BENCH)/stamp
	$(BENCH)/bin/python -m benchmarks $@

tuning: $(VENV)/base.stamp
	$(BIN)/python -m benchmarks tuning

coupled: $(VENV)/test.stamp
	$(BIN)/python -m benchmarks coupled

# The rivals hold JAX, NumPy and SciPy to older releases, so they get an environment of their own.
$(BENCH)/stamp: $(COMPILED)
	$(PYTHON) -m venv $(BENCH)
	$(BENCH)/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base.stamp: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/%.stamp: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
