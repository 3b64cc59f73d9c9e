PYTHON ?= python3
BIN := .venv/bin
# Small matrices gain nothing from BLAS threads, and parallel workers lose by them.
SERIAL := OMP_NUM_THREADS=1

.PHONY: demo test export docs check-docs reproduce bench dist

.venv/.run: settings.ini setup.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: settings.ini setup.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch .venv/.run $@

demo: .venv/.run
	$(BIN)/covshrink --demo

test: .venv/.dev
	$(BIN)/ruff check . .tools
	$(BIN)/ruff format --check . .tools
	$(BIN)/mypy
	$(SERIAL) $(BIN)/pytest --numprocesses auto --dist worksteal --quiet

# After editing notebooks: export them. With NB=nbs/NAME.ipynb, also rerun that one and store its outputs.
export: .venv/.dev
	$(BIN)/ruff format --quiet nbs
	$(BIN)/nbdev-export
	$(if $(NB),$(SERIAL) $(BIN)/nbdev-test --save $(NB))
	$(BIN)/nbdev-clean

docs: .venv/.dev
	$(SERIAL) $(BIN)/python .tools/build_site.py
	$(BIN)/python .tools/build_readme.py

# Needs Chromium on the PATH, and npm for an offline copy of KaTeX.
check-docs: docs
	test -d .katex/node_modules/katex || npm install --silent --no-save --prefix .katex katex@0.16.11
	$(BIN)/python .tools/check_site.py

# These two rerun the flagged cells and store their outputs. Both read COVSHRINK_DATA.
reproduce: .venv/.dev
	$(SERIAL) $(BIN)/python .tools/rerun.py reproduce
	$(BIN)/nbdev-clean

bench: .venv/.dev
	$(BIN)/python .tools/rerun.py bench
	$(BIN)/nbdev-clean

dist: .venv/.dev
	rm -rf build dist
	$(BIN)/python -m build
	$(BIN)/twine check --strict dist/*
