# `ullage roads` needs Python 3.12 or later, so a new environment gets one if there is one.
PYTHON ?= $(shell sh .ci/find-python || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
DEVELOPING := $(VENV)/developing

# Ullage's matrices are small, and idle threads of the linear algebra would take a core from the tests.
export OPENBLAS_NUM_THREADS ?= 1
# The tests start hundreds of processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test test-cluster lint docs reference bench

demo: $(INSTALLED)
	$(BIN)/ullage demo $(ARGS)

check: lint
	$(BIN)/pytest -n 2 --dist loadfile $(addprefix tests/,allocation core estimation fleets rules tracking)

test: $(DEVELOPING)
	$(BIN)/pytest -n 2 --dist loadfile -m "not cluster"
	$(BIN)/pytest -m cluster

test-cluster: $(DEVELOPING)
	ULLAGE_REQUIRE_CLUSTER=1 $(BIN)/pytest -m cluster

lint: $(DEVELOPING)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(DEVELOPING)
	$(BIN)/mkdocs build

reference: $(DEVELOPING)
	$(BIN)/python -m tests.docs.reference

bench: $(DEVELOPING)
	$(BIN)/python benchmarks/all.py $(ARGS)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || "$(PYTHON)" -m venv --clear $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@echo "Compiling the estimator and the planner: about a minute, once."
	$(BIN)/ullage warm
	touch $@

$(DEVELOPING): $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
