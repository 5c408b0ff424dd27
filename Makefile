PYTHON ?= python3
VENV := .venv
# The rules of each part. They need no broker or browser, and make no long search.
QUICK_TESTS := tests/test_api.py tests/formats/test_stored_files.py \
	$(wildcard tests/*/test_rules.py tests/*/test_checker.py tests/*/test_formats.py) \
	$(patsubst %,tests/daemon/test_%.py,config core counters journal levels_and_ids paste replanning) \
	$(patsubst %,tests/tables/test_%.py,cells export filling_tables layouts workbooks) \
	$(patsubst %,tests/simulator/test_%.py,agreement mixing physics) \
	tests/lines/test_lines.py tests/mappings/test_mapping.py

.PHONY: install demo test quick compiled lint pins

demo: install
	$(VENV)/bin/replan demo

install: $(VENV)/.installed

test: compiled
	$(VENV)/bin/pytest -n 3 --dist worksteal

quick: lint compiled
	$(VENV)/bin/pytest -n 2 --dist worksteal --quiet $(QUICK_TESTS)

# The tests start hundreds of processes, each of which would otherwise compile for itself.
compiled: $(VENV)/.installed-dev
	$(VENV)/bin/python -m compileall -q configs daemon replan simulator solvers tables
	$(VENV)/bin/python -m tests.support.compile_searches

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# Pins the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear $(VENV)
	$(VENV)/bin/pip install --quiet --editable ".[dev]"
	$(VENV)/bin/pip freeze --exclude-editable >constraints.txt

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(VENV)/bin/pip install --quiet --editable ".[dev]" --constraint constraints.txt
	touch $@ $(VENV)/.installed
