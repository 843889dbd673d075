BIN := .venv/bin

.PHONY: demo install test test-slow test-shared test-long test-paraview test-lowest lint lock docs

demo: install
	$(BIN)/workbench run demo

install:
	@scripts/setup.sh

test:
	@scripts/setup.sh test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not shared and not slow"

# The first call builds CalculiX, and keeps it in the user's cache.
test-slow:
	@scripts/setup.sh test
	@scripts/system.sh browser
	@scripts/calculix.sh >/dev/null
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "slow and not shared and not long"

# The cases and the public data in ../shared, which are no part of this repository.
test-shared:
	@scripts/setup.sh test
	@scripts/calculix.sh >/dev/null
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "shared and not long"

# Before a release, and after a change to contact, to `design` or to volumes.
test-long:
	@scripts/setup.sh test
	@scripts/calculix.sh >/dev/null
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m long

test-paraview:
	@scripts/setup.sh paraview
	scripts/paraview.sh

# The quick tests with the oldest release that pyproject.toml admits of each dependency.
test-lowest:
	@scripts/setup.sh test
	$(BIN)/uv venv --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --system-certs --python build/lowest --resolution lowest-direct --editable .
	$(BIN)/uv pip install --system-certs --python build/lowest --group dev pip
	build/lowest/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m "not shared and not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Keeps the locked versions where it can. UPGRADE=--upgrade takes the newest.
lock:
	$(BIN)/uv pip compile pyproject.toml --group dev --quiet --generate-hashes --no-annotate $(UPGRADE) \
		--python-version 3.12 --python-platform x86_64-manylinux_2_34 \
		--custom-compile-command "make lock" -o requirements.txt

docs: install
	$(BIN)/python scripts/scenario_reference.py >docs/scenario.md
	$(BIN)/python scripts/python_reference.py >docs/reference.md
