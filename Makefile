PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test test-cluster lint bench

demo: $(INSTALLED)
	$(BIN)/ullage demo $(DEMO)

test: $(INSTALLED)
	$(BIN)/pytest -n 2 -m "not cluster"
	$(BIN)/pytest -m cluster

test-cluster: $(INSTALLED)
	ULLAGE_REQUIRE_CLUSTER=1 $(BIN)/pytest -m cluster

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@
