PYTHON ?= python3
HOST ?= 127.0.0.1
PORT ?= 8000
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: serve test lint bench validate lock

serve: .venv/.runtime
	$(BIN)/lattice-pricer serve --host $(HOST) --port $(PORT)

# A cold kernel cache is compiled once, and not by every worker and server.
# A file stays with one worker, so that the servers which its tests share start once.
test: .venv/.dev
	$(BIN)/lattice-pricer compile
	$(ONE_THREAD) $(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks

validate: .venv/.dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks.validation

# Needs uv. Run it after changing the dependencies in pyproject.toml.
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(COMPILE) --all-extras -o requirements-dev.lock
	$(COMPILE) --constraints requirements-dev.lock -o requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: requirements.lock pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -r requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/.dev: requirements-dev.lock .venv/.runtime
	$(BIN)/pip install --quiet -r requirements-dev.lock
	touch $@
