# Each target sets up .venv itself. PYTHON chooses the interpreter that it is made from.
PYTHON ?= python3
VENV ?= .venv
PY := $(VENV)/bin/python
# The folder with the public test sets, which `make data` fills and `make bench` reads.
DATA ?= $(wildcard runs/data)
BENCH_DIR ?= runs/benchmarks
# Some of the benchmark's parts, such as files,cliques. All by default.
PARTS ?=

.PHONY: install pinned data test test-second-kernel lint reproduce results figures plots tables check bench docs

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
# The tests start many processes, which should not each compile the package again.
TEST_ENV := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
TEST_FLAGS := -q --numprocesses=auto --maxprocesses=8 --dist=worksteal

test: $(VENV)/.dev
	$(TEST_ENV) $(PY) -m pytest $(TEST_FLAGS)

# A result that hangs on the last bits of one BLAS kernel shows under another.
test-second-kernel: $(VENV)/.dev
	$(TEST_ENV) $(PY) -m tests.second_kernel $(TEST_FLAGS) -m generated

lint: $(VENV)/.dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

reproduce: install
	$(PY) -m bdca_repro.run experiment=reproduction

# results, figures and check all work from the list of sweeps in results/manifest.yaml.
results: install
	$(PY) -m experiments.results
	$(MAKE) figures

figures: install
	@$(MAKE) --no-print-directory --jobs=2 --output-sync=target plots tables

plots:
	$(PY) -m bdca_repro.figures

tables:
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
