# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := pyproject.toml setup.py cdriver/_build.py $(wildcard cdriver/core/* cdriver/host/*)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadgroup

.PHONY: demo test test-slow lint bench paper tuning coupled

demo: $(VENV)/base.stamp
	$(BIN)/lpvff demo motor

test: $(VENV)/test.stamp
	$(PYTEST) -m "not slow"

# The README and the tutorial as a user runs them, installs from a wheel and from git, and the longest trainings.
test-slow: $(VENV)/test.stamp
	$(PYTEST) -m slow

# mypy cannot follow package-dir, so it reads the packages through a folder of links.
lint: $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy/lpvff
	for package in cdriver runtime trainer configs; do ln -sfn ../../../$$package build/mypy/lpvff/$$package; done
	cd build/mypy && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p lpvff

bench: $(VENV)/bench.stamp
	$(BIN)/python -m benchmarks

paper: $(VENV)/bench.stamp
	$(BIN)/python -m benchmarks paper

tuning: $(VENV)/base.stamp
	$(BIN)/python -m benchmarks tuning

coupled: $(VENV)/test.stamp
	$(BIN)/python -m benchmarks coupled

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base.stamp: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/%.stamp: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
