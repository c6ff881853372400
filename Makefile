PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUTPUT ?= output
OLDEST := $(VENV)/oldest
# Each test process has a core, so the threads of BLAS and PyTorch would only compete.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
# Many tests start Python, which without bytecode would compile the package each time.
unexport PYTHONDONTWRITEBYTECODE
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-oldest lint docs figures experiments benchmark

demo: $(VENV)/.installed
	$(BIN)/python docs/examples/demo.py $(OUTPUT)

test: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/python -m pytest $(IN_PARALLEL) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/python -m pytest $(IN_PARALLEL) -m slow

# Old libraries use what their own newer dependencies deprecate, which is no fault of ours.
# Nor is the old pyrtools' warning that it cannot animate without IPython.
test-oldest: $(OLDEST)/.installed
	$(ONE_THREAD) NUMBA_CACHE_DIR=$(OLDEST)/compiled $(OLDEST)/bin/python -m pytest $(IN_PARALLEL) \
	  -W ignore::DeprecationWarning -W "ignore:Unable to import IPython" -m "not slow" \
	  --ignore tests/behaviours --ignore tests/test_docs.py --ignore tests/protocols/test_battery.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning docs $(OUTPUT)/docs
	@echo "The manual: $(abspath $(OUTPUT))/docs/index.html"

# Redraws docs/figures/examples from the manual's own examples.
figures: $(VENV)/.installed-dev
	REDRAW_FIGURES=1 $(BIN)/python -m pytest tests/test_docs.py

experiments: $(VENV)/.installed-dev
	$(BIN)/python experiments/run_all.py -o $(OUTPUT)/experiments

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[benchmark]'
	$(BIN)/python experiments/benchmarks/run.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "neurosim needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	@touch $@

$(OLDEST)/.installed: pyproject.toml .ci/oldest.py | $(BIN)/python
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --requirement $(OLDEST)/pins.txt pytest-xdist --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[dev]'
	@touch $@ $(VENV)/.installed
