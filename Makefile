PYTHON ?= $(shell command -v python3.11 >/dev/null && python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-slow lint bench clean

run: .venv/has-service
	$(BIN)/otcgraph derive examples/lead-swap.json --format table
	$(BIN)/otcgraph serve --port $(PORT) --open

test: .venv/has-test
	$(BIN)/python -m compileall -q service  # the tests start hundreds of processes, which may not write bytecode
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow"

test-slow: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The release that the benchmark measures against. It runs with the same libraries as the working tree.
build/release: | $(BIN)/pip
	rm -rf build/release-source && mkdir -p build/release-source
	git archive e8e7aa0 | tar -x -C build/release-source
	$(INSTALL) --no-deps --target $@ build/release-source

bench: .venv/has-test build/release
	$(BIN)/python -m compileall -q service build/release
	$(BIN)/python benchmarks/run.py $(BENCH)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/has-test: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[test]'
	@touch $@ .venv/has-service

.venv/has-lint: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[postgres,lint]'
	@touch $@
