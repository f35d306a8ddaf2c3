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

# The tests that hold seeded problems against an independent truth.
GENERATED := \
	tests/solver/test_convex_programs.py \
	tests/solver/test_dc.py::test_a_split_quadratic_descends_to_a_kkt_point \
	tests/solver/test_hard_cases.py::test_convex_problems_in_random_units \
	tests/solver/test_hard_cases.py::test_nonconvex_problems_in_random_units \
	tests/solver/test_hard_cases.py::test_a_very_large_point_is_tested_for_infeasibility_and_unboundedness \
	tests/solver/test_linear.py \
	tests/solver/test_max_nonzero.py \
	tests/solver/test_penalties.py \
	tests/solver/test_polishing.py::test_convex_problems_whose_first_face_or_first_solver_fails \
	tests/solver/test_polyhedron.py \
	tests/solver/test_rows.py \
	tests/solver/test_theory.py \
	tests/solver/test_ugly.py \
	tests/global_search/test_bounds.py \
	tests/global_search/test_certificates.py::test_generated_boxes_have_certificates_that_hold \
	tests/global_search/test_starts.py \
	tests/tasks/test_cliques.py::test_small_graphs_against_brute_force \
	tests/tasks/test_copositivity.py

# A result that hangs on the last bits of one BLAS kernel shows under another.
test-second-kernel: $(VENV)/.dev
	$(TEST_ENV) $(PY) -m tests.second_kernel $(TEST_FLAGS) $(GENERATED)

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
