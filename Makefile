PYTHON ?= python3
VENV := .venv

.PHONY: demo test lint

demo: $(VENV)/.installed
	$(VENV)/bin/replan demo

test: $(VENV)/.installed-dev
	$(VENV)/bin/python -m tests.support.compile_searches
	$(VENV)/bin/pytest -n 3 --dist worksteal

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
