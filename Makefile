ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN = .venv/Scripts
else
PYTHON ?= python3
BIN = .venv/bin
endif

PYTEST = -m pytest -n 2 --dist loadfile
QUICK = -m "not r and not slow"
PORTABLE = $(addprefix tests/,analysis cohort datafiles inputs promises rules statistics tree)

.PHONY: demo test check-r quick test-lowest test-current-r test-windows lint manual clean

# Review and repair an invented hospital's risk score, and write the reports in demo/.
demo: .venv/base
	$(BIN)/utree demo --folder demo

test: lint
	sh scripts/ensure-postgresql.sh
	sh scripts/ensure-chromium.sh
	$(MAKE) -j2 check-r test-lowest
	$(BIN)/python $(PYTEST)

check-r:
	sh scripts/check-r.sh

# The tests that need no R, PostgreSQL, drawing, commands or long simulations: about a minute.
quick: .venv/all
	$(BIN)/python $(PYTEST) $(QUICK) --ignore tests/display --ignore tests/cli

# The same, and the documents, on the lowest versions that pyproject.toml allows.
test-lowest: .venv-lowest/all
	.venv-lowest/bin/python $(PYTEST) $(QUICK) $(PORTABLE) tests/display/test_documents.py

# The bridge and the R package on a current R and rpy2. CI does not run this.
test-current-r:
	sh scripts/test-current-r.sh

# The quick tests and the command's, with Windows Python under Wine. CI does not run this.
test-windows:
	sh scripts/test-windows.sh $(QUICK) $(PORTABLE) tests/cli tests/simulation

# The manual as a site, at site/index.html.
manual: .venv/all
	$(BIN)/mkdocs build --strict

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv .venv-* demo site benchmarks/output

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/all: pyproject.toml | .venv/pyvenv.cfg r
	$(BIN)/python -m pip install --quiet -e ".[dev,r,dask,documents,link,manual,parquet,stats,vignettes]"
	touch $@

.venv-lowest/all: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) scripts/lowest_versions.py >.venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/constraints.txt \
		-e ".[documents,parquet,stats]" hypothesis polars pypdf pytest pytest-xdist statsmodels xlwt
	touch $@

.PHONY: r
r:
	sh scripts/ensure-r.sh
