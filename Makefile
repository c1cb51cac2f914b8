PYTHON ?= python3
VENV ?= .venv
# pip prefers the CPU build of this release wherever it is offered one.
TORCH ?= torch==2.13.0
BIN = $(VENV)/bin

NATIVE = kernels_cuda/*/*.cu kernels_cuda/*.cuh tests/simulator/native/*

.PHONY: demo test test-slow test-cuda test-pyg lint docs bench

demo: $(VENV)/.base
	$(BIN)/gpusparse demo

test: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m slow

test-cuda: $(VENV)/.simulator
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.simulator pytest -q -n auto --dist worksteal -m gpu --every-kernel

test-pyg: $(VENV)/.pyg
	OMP_NUM_THREADS=1 $(BIN)/pytest -q tests/interop/test_pyg.py
	$(BIN)/pytest -q tests/test_style.py

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

docs: $(VENV)/.docs
	rm -rf docs/generated
	$(BIN)/sphinx-build -q --fail-on-warning --keep-going --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

bench: $(VENV)/.bench
	$(BIN)/python -m bench

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.pyg: $(VENV)/.test
	$(BIN)/pip install -q "$(TORCH)" -e ".[pyg]"
	touch $@

$(VENV)/.test $(VENV)/.simulator $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
