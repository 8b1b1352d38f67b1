# Each target sets up what it needs in a virtual environment. It takes Python 3.11+ and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

KERNELS = $(shell find cabaccli -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
BUILD_INPUTS := pyproject.toml setup.py $(KERNELS) $(shell find cabaccli -name '*.h')
DEMO_IMAGE := samples/landscape.png
DEMO := build/demo

.PHONY: demo test lint fuzz portability clean

demo: $(VENV)/.package
	mkdir -p $(DEMO)
	"$(BIN)/cabac" compress -f $(DEMO_IMAGE) -o $(DEMO)/sample.cabac
	"$(BIN)/cabac" verify $(DEMO)/sample.cabac --against $(DEMO_IMAGE)
	"$(BIN)/cabac" decompress -f $(DEMO)/sample.cabac -o $(DEMO)/sample.png
	"$(BIN)/cabac" info $(DEMO)/sample.cabac

test: $(VENV)/.tools
	"$(BIN)/python" -m pytest -q

lint: $(VENV)/.tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" $(KERNELS)
	"$(BIN)/mypy"

fuzz: $(VENV)/.fuzz
	tools/fuzz/run.sh $(REPLAY)

portability: $(VENV)/.fuzz
	tools/portability.sh $(BUILDS)

clean:
	rm -rf build dist *.egg-info $(VENV)/.package $(VENV)/.tools $(VENV)/.fuzz
	find cabaccli -name '*.so' -delete

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: $(BUILD_INPUTS) | $(VENV)/bin/pip
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.tools: $(BUILD_INPUTS) | $(VENV)/bin/pip
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable '.[test,lint]'
	touch $(VENV)/.package $@

$(VENV)/.fuzz: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable '.[test,fuzz]'
	touch $(VENV)/.package $@
