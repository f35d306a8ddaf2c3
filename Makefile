# Each target sets up .venv itself. PYTHON chooses the interpreter that it is made from.
PYTHON ?= python3
VENV ?= .venv
PY := $(VENV)/bin/python
# The folder with the public test sets, for `make bench`.
DATA ?=
BENCH_DIR ?= runs/benchmarks

.PHONY: install test lint reproduce results figures check bench

install: $(VENV)/.base

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PY) -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: $(VENV)/.base
	$(PY) -m pip install --quiet --editable '.[$*]'
	touch $@

test: $(VENV)/.dev
	$(PY) -m pytest -q

lint: $(VENV)/.dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

reproduce: install
	$(PY) -m bdca_repro.run experiment=all

# Carries on from what results/ holds. Delete results/*.* and results/reference to start afresh.
results: install
	$(PY) -m bdca_repro.run experiment=all results_dir=results figures_dir=figures
	$(PY) -m bdca_repro.run experiment=variants results_dir=results figures_dir=figures
	$(PY) -m bdca_repro.run scale=reference results_dir=results/reference figures_dir=runs/reference-figures
	test -f results/readings.csv || $(PY) -m experiments.readings results_dir=results
	$(MAKE) figures

figures: install
	$(PY) -m bdca_repro.figures
	$(PY) -m bdca_repro.report
	$(PY) -m experiments.bench.report

check: install
	$(PY) -m bdca_repro.check

bench: $(VENV)/.peers
	$(PY) -m experiments.bench data='$(DATA)' out='$(BENCH_DIR)'
