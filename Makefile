PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow battery r-extra parity record lab notebooks browser lint docs

demo: .venv/core
	$(BIN)/python docs/demo.py

# Each worker has a core, so more BLAS threads would only wait on each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
test: .venv/dev
	$(PYTEST) -m "not browser and not slow"

SLOW ?= slow
test-slow: .venv/dev
	$(PYTEST) -m "$(SLOW)"

# Every response and wrapper on every awkward design; about an hour on two cores.
battery: .venv/dev
	$(BIN)/python benchmarks/battery.py

# Needs R with multiridge, and SBR_SOURCE. With R=debian, only Debian's R packages run live.
R ?= live
# rpy2 3.6 needs a recent R.
R_EXTRA = $(shell Rscript -e 'cat(if (getRversion() < "4.5") "r-old" else "r")' 2> /dev/null || echo r)
r-extra: .venv/dev .venv/$(R_EXTRA)

parity: r-extra
	$(BIN)/python -m pytest parity --r=$(R) --exitfirst

record: r-extra
	$(BIN)/python -m pytest parity --r=record

lab: .venv/dev
	$(BIN)/jupyter lab notebooks

# Runs every notebook. With INPLACE=--inplace it also stores their outputs.
notebooks: .venv/dev
	$(BIN)/jupyter execute $(INPLACE) notebooks/*.ipynb

# Needs chromium and chromedriver on the PATH.
browser: .venv/dev
	$(BIN)/python -m pytest -m browser tests/widgets

# The manual, in build/site. The guides' examples are run; notebooks keep their stored outputs.
# It takes one process: with several, Sphinx hangs after an example fails.
docs: .venv/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each of these files records that one set of dependencies is installed.
.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev .venv/docs .venv/r .venv/r-old: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
