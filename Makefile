# Each target sets up what it needs in a virtual environment. It takes Python 3.11+ and a C compiler.
PYTHON ?= python3
VENV ?= .venv
DIST ?= dist
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

KERNELS = $(shell find cabaccli -name '*.pyx' -o -name '*.pxd')
BUILD_INPUTS := setup.py $(KERNELS) $(shell find cabaccli -name '*.h')
DEMO_IMAGE := samples/landscape.png
DEMO := build/demo

.PHONY: kernels demo test lint fuzz portability wheel clean

demo: $(VENV)/.kernels
	mkdir -p $(DEMO)
	"$(BIN)/cabac" compress -f $(DEMO_IMAGE) -o $(DEMO)/sample.cabac
	"$(BIN)/cabac" verify $(DEMO)/sample.cabac --against $(DEMO_IMAGE)
	"$(BIN)/cabac" decompress -f $(DEMO)/sample.cabac -o $(DEMO)/sample.png
	"$(BIN)/cabac" info $(DEMO)/sample.cabac

test: $(VENV)/.kernels $(VENV)/.tools
	"$(BIN)/python" -m pytest -q --numprocesses auto --dist worksteal

kernels: $(VENV)/.kernels

lint: $(VENV)/.tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" $(KERNELS)
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

fuzz: $(VENV)/.fuzz
	tools/fuzz/run.sh $(REPLAY)

portability: $(VENV)/.fuzz
	tools/portability.sh $(BUILDS)

wheel: | $(VENV)/bin/pip
	tools/build_wheel.sh "$(DIST)"

clean:
	rm -rf build dist *.egg-info $(addprefix $(VENV)/,.package .kernels .tools .fuzz)
	find cabaccli -name '*.so' -delete

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

# pip would compile every kernel afresh each time, so it installs the package without them.
INSTALL = CABAC_KERNELS='^$$' "$(BIN)/pip" install --quiet --disable-pip-version-check --editable

$(VENV)/.package: pyproject.toml | $(VENV)/bin/pip
	@echo "Installing the package and what it needs into $(VENV)"
	@$(INSTALL) '.[build]'
	@touch $@

$(VENV)/.kernels: $(BUILD_INPUTS) | $(VENV)/.package
	@echo "Building the kernels that are new or changed; all of them take a few minutes"
	@"$(BIN)/python" setup.py --quiet build_ext --inplace
	@touch $@

$(VENV)/.tools: pyproject.toml | $(VENV)/.package
	@echo "Installing the test and lint tools into $(VENV)"
	@$(INSTALL) '.[test,lint]'
	@touch $@

$(VENV)/.fuzz: pyproject.toml | $(VENV)/.package
	@echo "Installing the fuzzing tools into $(VENV)"
	@$(INSTALL) '.[test,fuzz]'
	@touch $@
