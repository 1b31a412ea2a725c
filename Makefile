ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN = .venv/Scripts
else
PYTHON ?= python3
BIN = .venv/bin
endif

.PHONY: demo test quick lint manual clean

# Review and repair an invented hospital's risk score, and write the reports in demo/.
demo: .venv/base
	$(BIN)/utree demo --folder demo

test: lint
	sh scripts/ensure-postgresql.sh
	sh scripts/ensure-chromium.sh
	sh scripts/check-r.sh
	$(BIN)/pytest -n 2 --dist loadfile

# The tests that need no R, PostgreSQL, drawing, commands or long simulations: about a minute.
quick: .venv/all
	$(BIN)/pytest -n 2 --dist loadfile -m "not r and not slow" --ignore tests/display --ignore tests/cli

# The manual as a site, at site/index.html.
manual: .venv/all
	$(BIN)/mkdocs build --strict

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv demo site benchmarks/output

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/all: pyproject.toml | .venv/pyvenv.cfg r
	$(BIN)/python -m pip install --quiet -e ".[dev,r,dask,documents,manual,parquet,stats,vignettes]"
	touch $@

.PHONY: r
r:
	sh scripts/ensure-r.sh
