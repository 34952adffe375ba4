PYTHON ?= python3
DEV ?= .venv-dev
PACKAGES = $(addprefix -p fogwatch.,rt devices models replay app)

.PHONY: demo install test lint types

demo: install
	.venv/bin/fogwatch demo $(ARGS)

install: .venv/installed

test: $(DEV)/installed
	$(DEV)/bin/pytest $(ARGS)

lint: $(DEV)/installed types
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .

# Type and import checkers need a folder that bears the package's name.
types: $(DEV)/installed
	mkdir -p build/types/fogwatch
	for folder in rt devices models replay app; do ln -sfn ../../../$$folder build/types/fogwatch/$$folder; done
	cd build/types && $(abspath $(DEV))/bin/mypy --config-file ../../pyproject.toml $(PACKAGES)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
