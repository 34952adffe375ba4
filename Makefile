PYTHON ?= python3
DEV ?= .venv-dev
CHECKERS = .lint/node_modules

# The tests start hundreds of processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint types scripts lowest weights

demo: install
	.venv/bin/fogwatch demo $(ARGS)

install: .venv/installed

# Three processes, because many tests wait for a broker or a browser.
test: $(DEV)/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(DEV)/bin/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(DEV)/installed types scripts
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .

# Type and import checkers need a folder that bears the package's name.
types: $(DEV)/installed
	mkdir -p build/types/fogwatch
	ln -sf ../../../package/__init__.py build/types/fogwatch/
	for folder in rt devices models replay lab app; do ln -sfn ../../../$$folder build/types/fogwatch/$$folder; done
	cd build/types && $(abspath $(DEV))/bin/mypy --config-file ../../pyproject.toml -p fogwatch
	cd build/types && $(abspath $(DEV))/bin/lint-imports --config ../../pyproject.toml

# The pages' JavaScript. Its checkers need Node 20 or later.
scripts: $(CHECKERS)/installed
	$(CHECKERS)/.bin/biome lint --config-path .lint --error-on-warnings $$(find app -name '*.js' ! -name '*.min.js')
	$(CHECKERS)/.bin/tsc --project .lint

# Installs the lowest version that pyproject.toml allows of each library, and tries the main features on them.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	grep -oE '"[A-Za-z-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > build/lowest/versions.txt
	build/lowest/bin/pip install --quiet --disable-pip-version-check --no-compile --prefer-binary \
		--constraint build/lowest/versions.txt --editable '.[formats]' \
		pytest pytest-asyncio pytest-timeout hypothesis jsonschema
	build/lowest/bin/pytest -q tests/smoke.py tests/app/test_metrics.py tests/app/builders/test_schema.py $(ARGS)

# Rebuilds the phone's detector, after a change to its C or to a constant of the pipeline. It holds no weights.
wasm: $(DEV)/installed
	$(DEV)/bin/python -c 'from fogwatch.models.freeze.portable.webassembly import rebuild; rebuild()'

# Rebuilds the shipped networks from the public data sets in FOGWATCH_DATA.
weights: $(addprefix weights-,swing bilstm lstm cnn)

weights-swing: $(DEV)/installed
	$(DEV)/bin/fogwatch train $(addprefix $(FOGWATCH_DATA)/,daphnet tdcsfog turning fogstar daily stroke pocket routes up-and-go thigh falls-pocket) --out build/swing
	cp -R build/swing models/freeze/weights/

weights-%: $(DEV)/installed
	$(DEV)/bin/fogwatch train $(FOGWATCH_DATA)/daphnet --detector $* --folds 7 --out build/$*
	cp build/$*/manifest.json build/$*/network.onnx models/freeze/weights/$*/

$(CHECKERS)/installed: .lint/package-lock.json
	cd .lint && npm ci --silent
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	touch $@
