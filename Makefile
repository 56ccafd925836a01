PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test examples lint

demo: $(VENV)/.installed
	$(BIN)/mohoscope demo --out runs/demo --overwrite

test: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 MOHOSCOPE_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

examples: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m slow tests/test_examples.py

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
