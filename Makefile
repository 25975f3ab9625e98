PYTHON ?= python3
BIN := .venv/bin

.PHONY: bench demo test test-slow lint

demo: .venv/.demo
	$(BIN)/python examples/demo.py

bench: .venv/.dev
	$(BIN)/python benchmarks speed/table

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-slow: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that pip runs again only when the requirements change.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable ".[$*]"
	touch $@
