PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
LOCK := deploy/requirements.lock

.PHONY: setup train test lint lock

setup: $(BIN)/optmm

train: setup
	$(BIN)/optmm train $(ARGS)

# Tests of one file share a Ray cluster or a trained run, so each file stays in one process.
test: setup
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Records what .venv holds. A local build tag such as +cpu names no release, so it is dropped.
lock:
	$(BIN)/pip list --format freeze --exclude-editable --exclude optmm --exclude pip \
		| sed 's/+.*//' > $(LOCK)

.venv/.locked: $(LOCK)
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("optmm needs Python 3.11.")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --requirement $(LOCK)
	@# On every core, where pip would use one. Some packages ship files that do not compile.
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib >/dev/null 2>&1 || true
	@touch $@

$(BIN)/optmm: | .venv/.locked
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
