# Each target sets up .venv itself. PYTHON chooses the interpreter that it is made from.
PYTHON ?= python3
VENV ?= .venv
PY := $(VENV)/bin/python
# The folder with the public test sets, which `make data` fills and `make bench` reads.
DATA ?= $(wildcard runs/data)
BENCH_DIR ?= runs/benchmarks
# Some of the benchmark's parts, such as files,cliques. All by default.
PARTS ?=

.PHONY: install pinned data test lint reproduce results figures check bench docs

install: $(VENV)/.base

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PY) -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.peers: $(VENV)/.%: $(VENV)/.base
	$(PY) -m pip install --quiet --editable '.[$*]'
	touch $@

# The versions that made results/.
pinned: install
	$(PY) -m pip install --quiet --constraint results/constraints.txt --editable .

# The workers fill the cores, so further BLAS threads would only wait for each other.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q --numprocesses=auto --maxprocesses=8

lint: $(VENV)/.dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

reproduce: install
	$(PY) -m bdca_repro.reproduce

# Carries on from what results/ holds. Delete a folder's CSVs and record.json to make it afresh.
results: install
	$(PY) -m bdca_repro.reproduce results_dir=results/reproduction figures_dir=runs/reproduction-figures
	$(PY) -m bdca_repro.run experiment=one_instance results_dir=results/reproduction/literal figures_dir=runs/one-instance-figures
	$(PY) -m bdca_repro.run scale=dense reading=single seed=2 results_dir=results/reproduction/literal/dense figures_dir=runs/dense-figures
	$(PY) -m bdca_repro.run experiment=compare results_dir=results/compare figures_dir=figures
	$(PY) -m bdca_repro.run experiment=all results_dir=results figures_dir=runs/solver-figures
	$(PY) -m bdca_repro.run experiment=variants results_dir=results figures_dir=figures
	$(PY) -m bdca_repro.run scale=reference results_dir=results/reference figures_dir=runs/reference-figures
	$(PY) -m bdca_repro.run experiment=readings results_dir=results/pilot figures_dir=runs/pilot-figures
	$(PY) -m bdca_repro.run engine=literal results_dir=results/literal figures_dir=runs/literal-figures
	$(PY) -m bdca_repro.run scale=dense results_dir=results/literal/dense figures_dir=runs/dense-figures
	$(MAKE) figures

figures: install
	$(PY) -m bdca_repro.figures
	$(PY) -m bdca_repro.report
	$(PY) -m experiments.bench.report

check: install
	$(PY) -m bdca_repro.check

docs: $(VENV)/.docs
	$(PY) -m sphinx --fail-on-warning --quiet --conf-dir docs . runs/site
	@echo "The site is at runs/site/index.html."

data: install
	$(PY) -m experiments.data out='$(or $(DATA),runs/data)'

bench: $(VENV)/.peers
	$(PY) -m experiments.bench data='$(DATA)' out='$(BENCH_DIR)' parts='$(PARTS)'
