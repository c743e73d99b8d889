PYTHON ?= python3
BIN := .venv/bin

# What the tests need beyond Python: the AVR compiler and emulator, a virtual screen with OpenGL,
# a browser for the reports and a PDF reader for the printed board.
DEBIAN_PACKAGES := gcc pkg-config git gcc-avr avr-libc binutils-avr arduino-core-avr arduino-builder avrdude \
	simavr libsimavr-dev libelf-dev xvfb xauth xdotool libgl1 libegl1 libgl1-mesa-dri libgomp1 libusb-1.0-0 \
	chromium poppler-utils

.PHONY: install demo test lint system-packages benchmark

install: .venv/.installed

.venv/.installed: pyproject.toml
	@echo "Installing into .venv; the first time takes a few minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@echo "Compiling the solver once, so that no subject has to wait for it."
	$(BIN)/python -c "from reconstruction.solvers.registry import load; load('joint')"
	touch $@

.venv/.installed-test: .venv/.installed
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@

demo: install
	$(BIN)/rig scan --sim

system-packages:
	@sh .ci/install-debian-packages $(DEBIAN_PACKAGES)

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: system-packages lint
	$(BIN)/pytest -n 3 --dist loadscope tests hil_tests

benchmark: install
	$(BIN)/python -m benchmarks $(DATA)
