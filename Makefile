PYTHON ?= python3
VENV := .venv

.PHONY: install demo test quick lint pins

demo: install
	$(VENV)/bin/replan demo

install: $(VENV)/.installed

test: $(VENV)/.installed-dev
	$(VENV)/bin/python -m tests.support.compile_searches
	$(VENV)/bin/pytest -n 3 --dist worksteal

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
