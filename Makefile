# Each target first sets up what it needs in .venv. Only Python and a C++ compiler are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SOURCES := pyproject.toml CMakeLists.txt $(shell find src cpp cuda -type f -not -name '*.pyc')
# The build folder is kept, so that a change rebuilds only what it touches.
INSTALL := $(BIN)/python -m pip install --quiet --no-build-isolation \
	--config-settings=build-dir=$(abspath $(VENV))/build
export PATH := $(BIN):$(PATH)

.PHONY: demo test test-slow lint docs pictures bench clean

demo: $(VENV)/installed
	$(BIN)/symlo gaussian --photons 6 --points 40 --half-width 4 --correlation 0.6

test: $(VENV)/extra-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

test-slow: $(VENV)/extra-test
	$(BIN)/python -m pytest -m slow $(ARGS)

lint: $(VENV)/extra-test $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	git ls-files '*.[ch]' '*.[ch]pp' '*.cu' '*.cuh' | xargs $(BIN)/clang-format --dry-run --Werror

docs: $(VENV)/extra-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

pictures: docs $(VENV)/extra-notebook
	$(BIN)/python docs/theme/pictures.py site/tutorial.ipynb docs/img

# PEERS=1 adds JAX, TensorLy and pyttb.
bench: $(VENV)/extra-bench $(if $(PEERS),$(VENV)/extra-peers)
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf .venv build site bench/results

$(VENV)/tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip scikit-build-core pybind11 cmake ninja
	touch $@

$(VENV)/installed: $(VENV)/tools $(SOURCES)
	$(INSTALL) .
	touch $@

$(VENV)/extra-%: $(VENV)/tools $(SOURCES)
	$(INSTALL) '.[$*]'
	touch $@
