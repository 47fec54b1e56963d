PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready
OLDEST := .venv/oldest
PORT ?= 8866
# The kernel must be this environment's, whatever kernels the user has installed.
export JUPYTER_PREFER_ENV_PATH := 1
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: figures notebooks quick test test-oldest lint lab app html dist bench bank

figures: $(READY)  ## execute the notebooks; write every figure and table to figures/
	$(BIN)/python scripts/run_notebooks.py

notebooks: $(READY)  ## carry an edit of a .py or .ipynb to its twin, and store new outputs
	$(BIN)/python scripts/run_notebooks.py --update

test: lint  ## linters, unit tests, nbval, and browser tests if there is a Chromium
	$(BIN)/python -m pytest --nbval --nbval-current-env -n auto --maxprocesses 4 --dist loadfile

QUICK := cells discretization certificate paper pasting exact_answers ends exits models long_run files
quick: $(READY)  ## the solver's main tests
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(QUICK:%=tests/test_%.py)

test-oldest: $(OLDEST)/ready  ## the package's own tests, with the oldest libraries allowed
	$(OLDEST)/bin/python -m pytest tests -n auto --maxprocesses 4 --dist loadfile \
		$(addprefix --ignore=tests/test_,browser.py notebooks.py project.py site.py)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)  ## rooted here, so that the notebooks' links reach the manual
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/index.ipynb $(if $(filter 0,$(shell id -u)),--allow-root)

app: $(READY)  ## the explorer alone, on localhost
	$(BIN)/python scripts/serve_app.py --port=$(PORT)

html: $(READY)  ## a static site in site/
	$(BIN)/python scripts/build_site.py

dist: $(READY)  ## a wheel in dist/
	$(BIN)/python -m hatchling build -t wheel

bench: $(READY)
	$(BIN)/python benchmarks/speed.py

bank: $(READY)  ## the default method on random games
	$(BIN)/python benchmarks/bank.py

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "qvigames needs Python 3.11 or later; try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[notebooks,cluster,dev]"
	touch $@

$(OLDEST)/ready: pyproject.toml
	$(OLDEST_PYTHON) -m venv --clear $(OLDEST)
	grep -oE '[a-z][a-z-]*>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt \
		-e ".[cluster]" hypothesis pandas pytest pytest-xdist
	touch $@
