PYTHON ?= python3
VENV ?= .venv
SHARED ?= ../shared
TORCH ?= torch>=2.6
BIN := $(VENV)/bin
# Or each of the many processes that the tests start would compile its modules anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test compiled lint bench model models dashboards

demo: $(VENV)/.product
	$(BIN)/chipqa demo $(ARGS)

# Two lanes run side by side, and tests/conftest.py says which files are in which.
# - Tests that only compute run at a low priority, on the CPU that the others leave. Their output is shown at the end.
# - The rest mostly wait on live streams, so more of them run at once than there are cores. Those marked `alone` hold
#   many streams to the deadlines that the docs promise, and go first. Files keep their order, which keeps the Ray
#   clusters apart.
# Status 5 means that ARGS chose no test of that kind. It is a failure only if ARGS chose none at all.
BY_FILE := --dist loadfile --no-loadscope-reorder
test: $(VENV)/.tools
	@$(MAKE) --no-print-directory --jobs 2 lint compiled
	@log=$$(mktemp); trap 'kill $$lane 2>/dev/null; rm -f $$log' EXIT; trap 'exit 130' INT TERM; \
	nice -n 10 $(BIN)/pytest --lane=computing --numprocesses 2 $(BY_FILE) --timeout 1200 $(ARGS) >$$log 2>&1 & lane=$$!; \
	$(BIN)/pytest --lane=waiting -m alone $(ARGS); alone=$$?; \
	$(BIN)/pytest --lane=waiting -m "not alone" --numprocesses 5 $(BY_FILE) $(ARGS); waiting=$$?; \
	wait $$lane; computing=$$?; lane=; cat $$log; \
	case $$alone,$$waiting,$$computing in 5,5,5) exit 5;; [05],[05],[05]) ;; *) echo "Tests failed: see above."; exit 1;; esac

# The tests start many processes, each of which would otherwise compile the modules and the kernels for itself.
compiled: $(VENV)/.tools
	$(BIN)/python -m compileall -q monitor tests/support
	$(BIN)/python -m monitor.pipeline.warmup

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.speed.live
	$(BIN)/python -m benchmarks.speed.features

TRAIN := $(BIN)/chipqa train --clean $(SHARED)/data/sources --rated $(SHARED)/data/konvid/mos.csv --rated-scale 1:4.5 $(ARGS)

model: $(VENV)/.product $(VENV)/.network
	$(BIN)/chipqa train-default $(SHARED)/data --output models/default.json

models: model
	$(TRAIN) --set sts --damage ladder --output models/sts-svr.json
	$(TRAIN) --set sts --damage ladder --regressor mlp --output models/sts-mlp.json
	$(TRAIN) --set onestep --output models/onestep.json
	$(TRAIN) --set onestep-r --output models/onestep-r.json

dashboards: $(VENV)/.tools
	$(BIN)/python -m deploy.grafana.generate

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check uv

$(VENV)/.product: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable .
	touch $@

# By pip, so that its own settings can choose a build without CUDA.
$(VENV)/.network: | $(BIN)/uv
	$(BIN)/pip install --quiet --disable-pip-version-check "$(TORCH)"
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable ".[dev]"
	touch $@
