ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN = .venv/Scripts
else
PYTHON ?= python3
BIN = .venv/bin
endif

.PHONY: demo test quick lint clean

# Audit a simulated cohort, and write demo/audit.html.
demo: .venv/base
	mkdir -p demo
	$(BIN)/utree simulate --n 30000 --severity 0.4 -o demo/cohort.csv
	$(BIN)/utree fit demo/cohort.csv --outcome outcome --score score --treatment treatment \
		--covariates z1,z2,z3,z4,z5,z6,z7,z8,z9,z10 --max-depth 3 --holdout 0.3 \
		--save demo/tree.json --report demo/audit.html
	@echo; echo "The report is demo/audit.html"

test: lint
	sh scripts/ensure-postgresql.sh
	sh scripts/check-r.sh
	$(BIN)/pytest -n 2 --dist loadfile

# The tests that need no R, no PostgreSQL and no long simulations: about a minute.
quick: .venv/all
	$(BIN)/pytest -n 2 --dist loadfile -m "not r and not slow"

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv demo benchmarks/output

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/all: pyproject.toml | .venv/pyvenv.cfg r
	$(BIN)/python -m pip install --quiet -e ".[dev,r,dask,parquet,stats,vignettes]"
	touch $@

.PHONY: r
r:
	sh scripts/ensure-r.sh
