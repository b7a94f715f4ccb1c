PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
LOWEST := $(CURDIR)/build/lowest
JOBS ?= auto
export PATH := $(BIN):$(PATH)

.PHONY: setup setup-dev setup-mpi demo docs pictures lint check test test-lowest sanitize bench \
	bench-compare bench-commands clean

# An editable install saves no bytecode, and compiling would add a third of a second to each command.
setup: $(VENV)/.base
	$(BIN)/python -m compileall -q src
setup-dev: setup $(VENV)/.dev
setup-mpi: setup $(VENV)/.mpi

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

$(VENV)/.docs: $(VENV)/.base
	$(BIN)/pip install -q --group docs
	touch $@

$(VENV)/.mpi: $(VENV)/.base tools/setup-mpi.sh
	VIRTUAL_ENV=$(VENV) bash tools/setup-mpi.sh
	touch $@

demo: setup
	$(BIN)/nlk paper -o out/paper

# A warning is an error, and so is a link to a page or a heading that does not exist.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -E -W --keep-going -d build/doctrees docs out/docs
	@echo "Manual: out/docs/index.html"

# The pictures of results in the manual.
pictures: WORK = build/pictures
pictures: DRAW = $(BIN)/python examples/draw_forecast.py
pictures: setup
	rm -rf $(WORK) && mkdir -p $(WORK)
	$(BIN)/python examples/make_spreadsheet.py $(WORK)/dye.xlsx
	$(BIN)/nlk fit $(WORK)/dye.xlsx --model mobile-immobile -o $(WORK)/dye
	$(DRAW) $(WORK)/dye 800 5500 "dye (µg/L)" docs/tutorial.png
	cd $(WORK) && $(BIN)/python $(CURDIR)/examples/make_samples.py river
	$(BIN)/nlk fit $(WORK)/river.csv --calibration 0.5 --model mobile-immobile --reaches -o $(WORK)/river
	$(DRAW) $(WORK)/river 450 4500 "salt (mg/L)" docs/river.png
	$(BIN)/python examples/draw_aquifer.py docs/aquifer-3d.png

# cython-lint and mypy are slow, so they run side by side.
# import-linter reads src, which it finds only if the editable install stands aside.
lint: BUILDS = $$($(BIN)/python -c 'import sys; print("$(CURDIR)/build/cp%d%d" % sys.version_info[:2])')
lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	find src examples tests bench -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' \
		| xargs -P 2 -n 8 $(BIN)/cython-lint & $(BIN)/mypy && wait $$!
	MESONPY_EDITABLE_SKIP=$(BUILDS) PYTHONPATH=src $(BIN)/lint-imports --no-cache

# A file's tests stay in one process, since they share fixtures that are slow to make.
PYTEST = pytest -n $(JOBS) --dist loadfile

check: lint
	$(BIN)/$(PYTEST) -m "not slow"

test: setup-mpi lint docs
	NLK_REQUIRE_MPI=1 $(BIN)/$(PYTEST)

# The quick tests, or those in TESTS, on the lowest versions that pyproject.toml allows.
test-lowest: setup
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python tools/lowest.py >$(LOWEST)/lowest.txt
	$(BIN)/pip --python $(LOWEST)/bin/python install -q -c $(LOWEST)/lowest.txt --group test ".[random]"
	$(LOWEST)/bin/$(PYTEST) -m "not slow" $(TESTS)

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

# Whole commands against the last release, which NLK_RELEASED may name if it is installed already.
RELEASED ?= .benchmarks/released
$(RELEASED)/bin/nlk:
	PYTHON=$(PYTHON) bash bench/install-release.sh $(RELEASED)

bench-commands: setup-dev
	test -n "$$NLK_RELEASED" || $(MAKE) $(RELEASED)/bin/nlk
	$(BIN)/pytest bench/test_commands.py -q --benchmark-quiet

clean:
	rm -rf .venv build dist out
