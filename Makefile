PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
LOCK := deploy/requirements.lock
PINNED := --constraint $(LOCK) --constraint deploy/cuda.lock
INSTALL := $(BIN)/pip install --quiet --no-compile $(PINNED)
# On every core, where pip would use one. Some packages ship files that do not compile.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib >/dev/null 2>&1 || true

.PHONY: setup dev train test lint lock

setup: .venv/.locked

# Adds the tools that test and lint.
dev: .venv/.locked-dev

train: setup
	$(BIN)/optmm train $(ARGS)

# Tests of one file share a Ray cluster or a trained run, so each file stays in one process.
test: dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Records what .venv holds, but for what cuda.lock pins.
# A local build tag such as +cpu names no release, so it is dropped.
lock:
	$(BIN)/pip list --format freeze --exclude-editable --exclude optmm --exclude pip \
		| sed -E -e 's/\+.*//' -e '/^(cuda|nvidia|triton)/d' > $(LOCK)

.venv/.locked: $(LOCK)
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("optmm needs Python 3.11.")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	deploy/install-torch.sh $(BIN)/pip $(PINNED)
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --editable '.[bench]'
	@$(COMPILE)
	@touch $@

.venv/.locked-dev: .venv/.locked
	$(INSTALL) --requirement $(LOCK)
	@$(COMPILE)
	@touch $@
