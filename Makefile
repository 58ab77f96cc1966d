# Every path is relative, so the checkout may lie under a name with spaces.
BIN := .venv/bin
READY := .venv/.installed
RANKS ?= 2
JOBS ?= 2

.PHONY: help install demo test test-all lint paper benchmark clean

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 12

install: $(READY) ## Build .venv; PYTHON=... picks the interpreter

$(READY): pyproject.toml constraints.txt
	@sh scripts/install.sh
	@touch $@

demo: $(READY) ## Solve a perforated plate on RANKS ranks, into results/plate
	$(BIN)/mpirun -n $(RANKS) $(BIN)/perfora run configs/plate.yaml -o results/plate

test: $(READY) ## Run the quick tests in JOBS processes; ARGS=... goes to pytest
	@$(BIN)/python -m compileall -q src  # Spares each of the many processes that the tests start.
	$(BIN)/python -m pytest -n $(JOBS) --dist loadfile $(ARGS)

test-all: ## Run the slow tests too
	@$(MAKE) --no-print-directory test ARGS='-m "" $(ARGS)'

lint: $(READY) ## Run ruff and mypy
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

paper: $(READY) ## Run the paper's two studies on RANKS ranks, into results/paper
	$(BIN)/mpirun -n $(RANKS) $(BIN)/perfora study configs/paper/case1.yaml -o results/paper/case1
	$(BIN)/mpirun -n $(RANKS) $(BIN)/perfora study configs/paper/case2.yaml -o results/paper/case2

benchmark: $(READY) ## Run the benchmarks; ARGS=... goes to them
	$(BIN)/python -m benchmarks $(ARGS)

clean: ## Remove .venv and the tools' caches, but keep results/
	rm -rf .venv build dist src/*.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find src tests benchmarks -name __pycache__ -prune -exec rm -rf {} +
