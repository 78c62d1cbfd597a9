PYTHON ?= python3
VENV ?= .venv
SHARED ?= ../shared
TORCH ?= torch>=2.6
BIN := $(VENV)/bin

.PHONY: demo test lint bench model models dashboards

demo: $(VENV)/.product
	$(BIN)/chipqa demo $(ARGS)

# Most tests wait on live streams, so more of them run at once than there are cores. Those marked `alone` hold many
# streams to the deadlines that the docs promise, and go first. Status 5 means that ARGS chose none of them.
# Files run in their own order, which keeps the Ray clusters apart.
test: lint
	$(BIN)/pytest -m alone $(ARGS) || [ $$? = 5 ]
	$(BIN)/pytest -m "not alone" --numprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.speed.features
	$(BIN)/python -m benchmarks.speed.live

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
