PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# .venv is an editable install, and so pure Python. This one holds a compiled build.
COMPILED := .venv-compiled
INSTALL := -m pip install --quiet --disable-pip-version-check
# Many tests wait for a server, so there are more workers than cores.
PYTEST := -m pytest -n 4 --dist worksteal
SOURCES := setup.py pyproject.toml $(shell find protocol engine server clients -name '*.py')
CONSOLE := server/console
SOURCES += $(shell find $(CONSOLE)/static -type f)
BENCHMARKS := fix instructions rest_adapters round_trip fan_out deep_book waiting_stops growth worst_steps pauses neighbours soak simulation load_generator cli_start competition cluster

.PHONY: install demo wheel test test-compiled test-console lint lint-console bench cluster simulate kill-rounds fuzz collusion clean

install: $(VENV)/.runtime
	@echo "Orderwire is installed. Now run: source $(BIN)/activate"

demo: $(VENV)/.runtime
	$(BIN)/orderwire demo $(ARGS)

wheel: | $(BIN)/python
	@echo "Compiling, which takes a few minutes"
	ORDERWIRE_MUST_COMPILE=1 $(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .
	@ls dist/*.whl

# The tests that are marked slow run in test-compiled and in CI, or with ARGS='-m slow'.
test: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m 'not slow' $(ARGS)

test-compiled: $(COMPILED)/.built
	$(COMPILED)/bin/python $(PYTEST) $(ARGS)

test-console: $(VENV)/.dev
	$(BIN)/python -m pytest tests/console -m 'slow or not slow' $(ARGS)

lint-console: $(CONSOLE)/node_modules
	cd $(CONSOLE) && npm run --silent check

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff check --select D1 .typing/api .typing/transport
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --python-version 3.14  # an error there would leave that Python's installs uncompiled
	PYTHONPATH=.typing $(BIN)/lint-imports

# FLOW=orders.csv.gz adds recorded orders to the synthetic ones.
bench: $(COMPILED)/.built
	$(COMPILED)/bin/python $(INSTALL) --requirement benchmarks/baselines/requirements.txt
	-cd benchmarks/node && npm install --silent --no-package-lock
	set -e; for name in whole_path engines; do $(COMPILED)/bin/python benchmarks/$$name.py $(if $(FLOW),--flow '$(FLOW)'); done
	set -e; for name in $(BENCHMARKS); do $(COMPILED)/bin/python benchmarks/$$name.py; done
	PYTHONPATH=benchmarks $(COMPILED)/bin/python benchmarks/browser/console.py
	$(COMPILED)/bin/python benchmarks/latency_plot.py build/latency.svg

cluster: $(VENV)/.dev
	rm -rf .cluster
	$(BIN)/python -m orderwire.server.cluster.local .cluster

simulate: $(VENV)/.dev
	ORDERWIRE_SIMULATION_SEEDS=$${ORDERWIRE_SIMULATION_SEEDS:-1000} $(BIN)/python $(PYTEST) --timeout 0 tests/system/crashes/test_simulation.py

kill-rounds: $(VENV)/.dev
	ORDERWIRE_KILL_ROUNDS=$${ORDERWIRE_KILL_ROUNDS:-100} $(BIN)/python -m pytest tests/system/crashes/test_kill_rounds.py

fuzz: $(VENV)/.dev
	ORDERWIRE_FUZZ_EXAMPLES=$${ORDERWIRE_FUZZ_EXAMPLES:-10000} $(BIN)/python $(PYTEST) --timeout 0 tests/system/fuzz tests/protocol tests/server/test_buffers.py

collusion: $(VENV)/.dev
	ORDERWIRE_TEST_SEEDS=$${ORDERWIRE_TEST_SEEDS:-4000} $(BIN)/python -m pytest --timeout 0 tests/engine/risk/test_collusion_search.py

clean:
	rm -rf $(VENV) $(COMPILED) .cluster build dist *.egg-info benchmarks/node/node_modules $(CONSOLE)/node_modules tests/node/node_modules

$(CONSOLE)/node_modules: $(CONSOLE)/package.json
	cd $(CONSOLE) && npm install --silent --no-package-lock
	touch $@

# Without it, the tests of ccxt for JavaScript are skipped.
tests/node/node_modules: tests/node/package.json
	cd tests/node && npm install --silent --no-package-lock --ignore-scripts
	touch $@

%/bin/python:
	$(PYTHON) -m venv $*

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.runtime

$(COMPILED)/.built: $(SOURCES) | $(COMPILED)/bin/python
	$(COMPILED)/bin/python $(INSTALL) '.[dev]'
	touch $@
