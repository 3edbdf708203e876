# Every target does its own set-up, without root, in .venv/ and build/. `make help` lists them.

PYTHON ?= python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CMAKE_OPTIONS ?=
DATA ?= data
ARGS ?=

VENV := $(CURDIR)/.venv
BUILD := build/dev
LIBRARIES := $(CURDIR)/build/libraries
CPP_FILES = $(shell find $(wildcard include src python server bench tests) -name node_modules -prune \
                    -o \( -name '*.cpp' -o -name '*.h' \) -print)

export PATH := $(VENV)/bin:$(PATH)
export CMAKE_PREFIX_PATH := $(LIBRARIES)/usr$(if $(CMAKE_PREFIX_PATH),:$(CMAKE_PREFIX_PATH))
export CMAKE_BUILD_PARALLEL_LEVEL := $(JOBS)
export FAVOR_SERVER := $(CURDIR)/$(BUILD)/server/favor-server

# All parts share one build tree, so the core is compiled once. A part that was switched on stays on.
CMAKE := "$(VENV)/bin/cmake"
CONFIGURE := $(CMAKE) -G Ninja --log-level=WARNING -Wno-author -DFAVOR_PRECOMPILE=ON $(CMAKE_OPTIONS)
WITH_PYTHON := -DFAVOR_PYTHON=ON -DPython_EXECUTABLE="$(VENV)/bin/python"
ALL_PARTS := $(WITH_PYTHON) -DFAVOR_TESTS=ON -DFAVOR_SERVER=ON
CTEST := "$(VENV)/bin/ctest" --output-on-failure --no-tests=error --parallel $(JOBS) --test-dir

.PHONY: help demo test serve wheels lint format sanitize check-all everything prerequisites python-headers clean
.NOTPARALLEL:

help:
	@echo 'make demo       search a dictionary by meaning, with filters'
	@echo 'make test       build everything and run the quick tests'
	@echo 'make serve      start favor-server on the directory DATA=$(DATA), with options ARGS'
	@echo 'make wheels     manylinux wheels with the server, into dist/; needs micromamba (docs/deploying.md)'
	@echo 'make lint       formatting, types, clang-tidy and the layering of includes'
	@echo 'make format     reformat the C++ and the Python'
	@echo 'make sanitize   the C++ tests under ASan and UBSan'
	@echo 'make check-all  all of these checks, the slow tests and the scripts in tests/checks/'
	@echo 'make clean      remove .venv/, build/ and the extension modules'

demo: python-headers .venv/has-build .venv/has-embed
	$(CONFIGURE) -B $(BUILD) $(WITH_PYTHON)
	$(CMAKE) --build $(BUILD) --target _core
	.venv/bin/favor demo $(ARGS)

test: everything
	$(CTEST) $(BUILD)
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest --numprocesses $(JOBS) --dist loadfile $(ARGS)

serve: .venv/has-build
	scripts/fetch-libraries "$(LIBRARIES)" boost stemmer
	$(CONFIGURE) -B $(BUILD) -DFAVOR_SERVER=ON
	$(CMAKE) --build $(BUILD) --target favor-server
	exec "$(FAVOR_SERVER)" --data "$(DATA)" $(ARGS)

wheels:
	scripts/build-wheels

# clang-tidy reads each file's command from a tree that is never built. The largest files go first, to keep cores busy.
lint: prerequisites .venv/has-lint
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/python scripts/check_layers.py
	@echo clang-format; .venv/bin/clang-format --dry-run --Werror $(CPP_FILES)
	$(CONFIGURE) -B build/lint $(ALL_PARTS) -DFAVOR_PRECOMPILE=OFF
	@echo clang-tidy; ls -S $(filter %.cpp,$(CPP_FILES)) | xargs -n 1 -P $(JOBS) .venv/bin/clang-tidy --quiet -p build/lint

format: .venv/has-lint
	.venv/bin/ruff format
	@.venv/bin/clang-format -i $(CPP_FILES)

# A build type of its own keeps the assertions, and -O1 halves the time to compile.
sanitize: .venv/has-build
	scripts/fetch-libraries "$(LIBRARIES)" gtest sqlite stemmer
	$(CONFIGURE) -B build/sanitize -DFAVOR_TESTS=ON -DFAVOR_SANITIZE=address,undefined \
	  -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS_SANITIZE="-O1 -g1"
	$(CMAKE) --build build/sanitize
	$(CTEST) build/sanitize

check-all: test lint sanitize
	.venv/bin/pytest -m slow
	@for check in tests/checks/*.sh; do echo "== $$check"; bash "$$check" || exit; done

everything: prerequisites
	$(CONFIGURE) -B $(BUILD) $(ALL_PARTS)
	$(CMAKE) --build $(BUILD)

prerequisites: python-headers .venv/has-build .venv/has-test
	scripts/fetch-libraries "$(LIBRARIES)" gtest sqlite boost stemmer

python-headers: .venv/has-pip
	@.venv/bin/python -c 'import os, sys, sysconfig; os.path.exists(sysconfig.get_path("include") + "/Python.h") \
	  or sys.exit("Python.h is missing: install the system package python3-dev")'

.venv/has-pip:
	@scripts/require $(CXX) g++
	@scripts/require $(PYTHON) python3
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("make needs Python 3.11 or later: set PYTHON=")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || \
	  { echo "Python's venv module is missing: install the system package python3-venv" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	@touch $@

# Installs an extra, and the package as a link to python/. The extension modules come from the shared build tree.
.venv/has-%: pyproject.toml .venv/has-pip
	SKBUILD_WHEEL_CMAKE=false SKBUILD_EDITABLE_MODE=inplace .venv/bin/python -m pip install --quiet \
	  --disable-pip-version-check --editable '.[$*]'
	@touch $@

clean:
	rm -rf .venv build
	find python -name '*.so' -delete
