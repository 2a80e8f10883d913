PYTHON ?= python3
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt
CPU_TORCH_INDEX ?= https://download.pytorch.org/whl/cpu

.PHONY: setup demo test quick-tests lint docs test-slow bench leaderboard integrations integrations-jax notebook packaging venv-with-cpu-torch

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

# The tests also hold the JAX envs to the others, and score policies of Rejax and Distrax.
.venv/.ready-to-test: .venv/.ready
	$(BIN)/pip install $(PINNED) --editable '.[jax]' rejax
	touch $@

demo: setup
	$(BIN)/carshare demo

lint: .venv/.ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each worker has a core, so more threads would only make them wait for each other.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal --quiet

# Side by side, since mypy would leave a core idle.
test: .venv/.ready-to-test
	@$(MAKE) --no-print-directory --jobs 2 lint quick-tests

quick-tests: .venv/.ready-to-test
	$(PYTEST)

docs: setup
	$(BIN)/pip install $(PINNED) --editable '.[docs]'
	PATH=$(BIN):$$PATH mkdocs build  # with ruff on the path, to format signatures

# Full-length training, the whole paper, the docs' commands, killed commands, Minari and a local Ray.
test-slow: .venv/.ready-to-test
	$(BIN)/pip install $(PINNED) --editable '.[minari,ray,tensorboard]'
	$(PYTEST) -m slow --ignore tests/packaging

# The peers pin other versions of gymnasium, so they get a virtual environment of their own.
.venv-bench/.ready: pyproject.toml constraints.txt
	$(call make-venv,.venv-bench)
	.venv-bench/bin/pip install --quiet --editable '.[train,logs,bench]'
	touch $@

bench: .venv-bench/.ready
	.venv-bench/bin/python benchmarks/run.py $(ONLY)

# All that benchmarks/leaderboard_list.py lists, or ONLY some of its names.
leaderboard: setup
	$(BIN)/python benchmarks/leaderboard.py $(ONLY)

# One virtual environment for each release of Gymnasium that the other tools ask for.
EXAMPLES := examples/integrations
.venv-gym-%/.ready: pyproject.toml $(EXAMPLES)/requirements/%.txt
	$(call make-venv,$(@D))
	$(@D)/bin/pip install --quiet --no-compile --editable . -r $(EXAMPLES)/requirements/$*.txt
	touch $@

ENV_TESTS := -m pytest --quiet -m '' tests/env/pitfalls tests/env/rendering tests/integrations

# The networks are tiny, so more threads would only slow them.
integrations integrations-jax: export OMP_NUM_THREADS = 1
integrations: $(patsubst %,.venv-gym-%/.ready,latest oldest rllib d3rlpy morl) integrations-jax
	.venv-gym-latest/bin/python $(EXAMPLES)/with_zoo.py
	.venv-gym-latest/bin/python $(EXAMPLES)/with_torchrl.py
	.venv-gym-latest/bin/python $(EXAMPLES)/with_zoo.py CarShare/Hubs-v0
	.venv-gym-latest/bin/python $(EXAMPLES)/with_torchrl.py CarShare/Hubs-v0
	.venv-gym-latest/bin/python $(EXAMPLES)/with_tianshou.py
	.venv-gym-latest/bin/python $(EXAMPLES)/with_minari.py
	.venv-gym-oldest/bin/python $(EXAMPLES)/with_cleanrl.py
	.venv-gym-rllib/bin/python $(EXAMPLES)/with_rllib.py
	.venv-gym-d3rlpy/bin/python $(EXAMPLES)/with_d3rlpy.py
	.venv-gym-d3rlpy/bin/python -m pytest --quiet -m '' tests/integrations -k d3rlpy
	.venv-gym-morl/bin/python $(EXAMPLES)/with_morl.py
	.venv-gym-oldest/bin/python $(ENV_TESTS)
	.venv-gym-latest/bin/python $(ENV_TESTS)
	.venv-gym-latest/bin/python -m pytest --quiet -m '' tests/training/cli/test_replacing.py -k record
	.venv-gym-latest/bin/python -m pytest --quiet -m '' tests/test_doc_commands.py -k integrations.md
	.venv-gym-oldest/bin/python -m pytest --quiet -m '' tests/test_doc_commands.py -k integrations.md

integrations-jax: .venv-gym-jax/.ready
	.venv-gym-jax/bin/python $(EXAMPLES)/with_rejax.py
	.venv-gym-jax/bin/python $(EXAMPLES)/with_sbx.py
	.venv-gym-jax/bin/python -m pytest --quiet tests/integrations tests/test_docs.py -k jax

notebook: setup
	$(BIN)/pip install $(PINNED) nbmake
	PATH=$(abspath $(BIN)):$$PATH pytest --quiet --nbmake examples/quickstart.ipynb

# Installs from a wheel, from this repository's git URL, and with the lowest versions allowed.
packaging: setup
	$(BIN)/pytest --quiet -m slow tests/packaging

# For the packaging tests, which add torch to a virtual environment of their own.
venv-with-cpu-torch:
	$(call make-venv,$(VENV))
