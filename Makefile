PYTHON ?= python3
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt
CPU_TORCH_INDEX ?= https://download.pytorch.org/whl/cpu

.PHONY: setup demo test lint test-slow bench

setup: .venv/.ready

# On Linux the default torch brings gigabytes of CUDA, so look for the CPU build first:
# among the wheels that pip has locally, then in PyTorch's own index.
define make-venv
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"The pinned versions need Python 3.11 or later: pass PYTHON=python3.11, or use pip.")'
	$(PYTHON) -m venv $(1)
	$(1)/bin/pip install $(PINNED) --no-deps --no-index torch 2>/dev/null \
	|| $(1)/bin/pip install $(PINNED) --no-deps --index-url $(CPU_TORCH_INDEX) torch \
	|| echo "No CPU build of torch was found; taking the default one."
endef

.venv/.ready: pyproject.toml constraints.txt
	$(call make-venv,.venv)
	$(BIN)/pip install $(PINNED) --editable '.[train,logs,dev]'
	touch $@

demo: setup
	$(BIN)/carshare demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses 2 --quiet

# Full-length training against the published targets, and a real local Ray.
test-slow: setup
	$(BIN)/pip install $(PINNED) --editable '.[ray,tensorboard]'
	$(BIN)/pytest --numprocesses 2 --quiet -m slow

# The peers pin other versions of gymnasium, so they get a virtual environment of their own.
.venv-bench/.ready: pyproject.toml constraints.txt
	$(call make-venv,.venv-bench)
	.venv-bench/bin/pip install --quiet --editable '.[train,logs,bench]'
	touch $@

bench: .venv-bench/.ready
	.venv-bench/bin/python benchmarks/run.py $(ONLY)
