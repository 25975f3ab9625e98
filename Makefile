PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest

.PHONY: bench demo docs gpu-report test test-slow test-exhaustive test-oldest lint

demo: .venv/.demo
	$(BIN)/python examples/demo.py

bench: .venv/.dev
	$(BIN)/python benchmarks speed/table

gpu-report: .venv/.dev
	$(BIN)/python benchmarks speed/report

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-slow: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "slow and not exhaustive"

# Not part of CI, which it would take past forty minutes.
test-exhaustive: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m exhaustive

# Not part of CI, as it installs a second torch.
test-oldest: $(OLDEST)/.dev
	$(OLDEST)/bin/python -m pytest -n 2 --dist worksteal
	$(OLDEST)/bin/python -m pytest -m slow -k "every_triton_kernel_compiles and sm_90"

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

# It is made afresh, so that nothing stays from other bounds. The tests use pyarrow, whose later
# releases need NumPy 2 and do not tell pip.
$(OLDEST)/.dev: pyproject.toml tests/lower_bounds.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/lower_bounds.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --requirement $(OLDEST)/bounds.txt --editable ".[dev]" "pyarrow<26"
	touch $@
