# Each target installs what it needs into .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PROJECTS := pyproject.toml plugins/hybridosc-walkers/pyproject.toml
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test slow grid lint docs figures gallery benchmark

demo: .venv/installed
	$(BIN)/python examples/walker.py

test: .venv/installed-dev
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4

slow: .venv/installed-dev
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 -m slow --ignore tests/test_grid.py

grid: .venv/installed-dev
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 -m "" tests/test_grid.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-dev
	$(BIN)/python -m mkdocs build

figures: .venv/installed
	$(BIN)/python examples/paper_figures.py

gallery: .venv/installed
	cd docs/gallery && for script in ../../examples/gallery/*.py; do ../../$(BIN)/python $$script || exit; done

benchmark: .venv/installed
	-$(INSTALL) heyoka libroadrunner antimony sympy
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/noise.py
	$(BIN)/python benchmarks/network.py
	$(BIN)/python benchmarks/phase_network.py

.venv/installed: $(PROJECTS)
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable . --editable plugins/hybridosc-walkers
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable ".[dev]"
	touch $@
