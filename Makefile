# Each target makes the environment that it needs, in .venv. The README has the same steps for Windows.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Compiling every module up front doubles the install, so Python caches just those that it uses.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# uv takes a third of pip's time, but does not read pip's settings, which a lab's network may need.
quickly = $(BIN)/uv pip install --quiet --python $(VENV) $(1) || $(INSTALL) $(1)
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint dev lowest

demo: $(VENV)/.runtime
	$(BIN)/labctl demo

# One thread each: the test processes already fill the cores. Some wait on simulated instruments, so even
# two cores get three.
test: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

# All run, so that one failure does not hide the others.
lint: dev
	status=0; \
	$(BIN)/ruff check . || status=1; \
	$(BIN)/ruff format --check . || status=1; \
	$(BIN)/lint-imports --no-cache --no-logo || status=1; \
	$(BIN)/mypy || status=1; \
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 || status=1; \
	exit $$status

# The tests again, on the oldest version of each library that pyproject.toml allows. uv finds those versions.
LOWEST := .venv-lowest
EXTRAS := acconeer audio fit lsl polar rigol wfdb window xdf
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip compile pyproject.toml $(EXTRAS:%=--extra %) --python $(LOWEST) \
		--resolution lowest-direct --no-deps --quiet --output-file $(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --quiet --constraints $(LOWEST)/versions.txt --editable '.[test]'
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --quiet --no-deps acconeer-exptool
	touch $(LOWEST)/.made $(LOWEST)/.dev
	$(MAKE) test VENV=$(LOWEST)

dev: $(VENV)/.dev

$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "labctl needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.runtime: pyproject.toml | $(VENV)/.made
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/.made
	$(INSTALL) uv
	$(call quickly,--editable '.[dev]')
	$(call quickly,--no-deps acconeer-exptool)
	@touch $@ $(VENV)/.runtime
