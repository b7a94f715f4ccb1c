PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
export PATH := $(BIN):$(PATH)

.PHONY: setup setup-dev setup-mpi demo lint test sanitize bench bench-compare clean

setup: $(VENV)/.base
setup-dev: $(VENV)/.dev
setup-mpi: $(VENV)/.mpi

# The install is editable: a changed kernel is rebuilt at the next import.
$(VENV)/.base: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q "pip>=25.1"
	$(BIN)/pip install -q --group build
	$(BIN)/pip install -q --no-build-isolation -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install -q --group dev
	touch $@

$(VENV)/.mpi: $(VENV)/.base tools/setup-mpi.sh
	VIRTUAL_ENV=$(VENV) bash tools/setup-mpi.sh
	touch $@

demo: setup
	$(BIN)/nlk paper -o out/paper

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find src examples tests bench -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
	$(BIN)/mypy

test: setup-mpi lint
	NLK_REQUIRE_MPI=1 $(BIN)/pytest

sanitize: setup-dev
	bash tools/sanitize.sh

# SELECT picks benchmarks by marker. Those marked slow take six minutes, and MODPATH six more.
bench-compare: SELECT ?= not slow
BASELINE ?= .benchmarks/baseline.json
BENCH = mkdir -p .benchmarks && $(BIN)/pytest bench -q -m "$(SELECT)" --benchmark-quiet

bench: setup-dev
	$(BENCH) --benchmark-json=.benchmarks/new.json
	mv .benchmarks/new.json $(BASELINE)

bench-compare: setup-dev
	$(BENCH) --benchmark-json=.benchmarks/current.json
	$(BIN)/python bench/compare.py $(BASELINE) .benchmarks/current.json

clean:
	rm -rf .venv build dist out
