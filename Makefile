PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# pip leaves byte-compilation to the first import, since most modules of the dependencies are never imported.
unexport PYTHONDONTWRITEBYTECODE

FLOORS = $(shell sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml)
# The tests compare with its receiver functions, and need none of the Qt that it would bring.
SEISPY := --no-deps python-seispy==1.3.11

.PHONY: demo docs test pytest test-long test-floors lint bench

demo: $(VENV)/.installed
	$(BIN)/transd demo

docs: $(VENV)/.installed-docs
	rm -rf docs/_build docs/notebooks/work
	$(BIN)/sphinx-build --fail-on-warning --keep-going docs docs/_build/html

test: $(VENV)/.installed-test
	$(MAKE) --jobs 2 lint pytest

pytest: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 -m "not long"

test-long: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 -m long

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv .venv-floors
	.venv-floors/bin/pip install --quiet --editable ".[mpich,test]" $(FLOORS)
	.venv-floors/bin/pip install --quiet $(SEISPY)
	PATH="$(abspath .venv-floors)/bin:$$PATH" .venv-floors/bin/pytest -n 2

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The benchmarks of speed, which need an idle machine. benchmarks/README.md lists these and the others.
BENCHMARKS := speed.solvers speed.kernels speed.proposals speed.own_data sampler.peer cluster.scaling
ifneq ($(wildcard ../shared/data/XA.SA24),)
BENCHMARKS += speed.startup speed.release sampler.ablation
endif

bench: $(VENV)/.installed-bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --no-compile --editable ".[mpich]"
	touch $@

$(VENV)/.installed-%: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --no-compile --editable ".[mpich,$*]"
	$(BIN)/pip install --quiet $(SEISPY)
	touch $@ $(VENV)/.installed
