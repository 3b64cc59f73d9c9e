PYTHON ?= python3
BIN := .venv/bin
# Small matrices gain nothing from BLAS threads, and parallel workers lose by them.
SERIAL := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest --numprocesses auto --dist worksteal --quiet

.PHONY: demo test lint pytest test-minimums test-threads export api readme docs preview check-docs \
	reproduce bench dist check-dist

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

test: lint pytest

lint: .venv/.dev
	$(BIN)/ruff check . .tools
	$(BIN)/ruff format --check . .tools
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

pytest: .venv/.dev
	$(SERIAL) $(BIN)/$(PYTEST) $(TESTS)

# The library's tests, with every requirement at the oldest version that settings.ini allows.
# PYTHON must be 3.11, for which those versions have wheels.
test-minimums:
	test -x .venv-minimums/bin/python || $(PYTHON) -m venv .venv-minimums
	$(PYTHON) .tools/minimums.py > .venv-minimums/constraints.txt
	.venv-minimums/bin/pip install --quiet --constraint .venv-minimums/constraints.txt --editable ".[test]"
	$(SERIAL) .venv-minimums/bin/$(PYTEST) --ignore tests/test_notebooks.py --ignore tests/test_layout.py $(TESTS)

# The tests of BLAS's threads, with the oldest threadpoolctl, whose limits have no owner.
test-threads: .venv/.dev
	$(BIN)/python -m pip install --quiet --upgrade --target .venv/oldest $$($(BIN)/python .tools/minimums.py | grep threadpoolctl)
	PYTHONPATH=.venv/oldest COVSHRINK_ENGINE=numpy $(SERIAL) $(BIN)/pytest --quiet tests/test_threads.py

# After editing notebooks: export them. With NB=nbs/NAME.ipynb, also rerun that one and store its outputs.
export: .venv/.dev
	$(BIN)/ruff format --quiet nbs
	$(BIN)/nbdev-export
	$(if $(NB),$(SERIAL) $(BIN)/nbdev-test --save $(NB))
	$(BIN)/nbdev-clean

api: .venv/.dev
	$(BIN)/python .tools/build_api.py

readme: .venv/.dev
	$(BIN)/python .tools/build_readme.py

# QUARTO=1 renders with Quarto, which must be on the PATH, in place of smalldocs.
docs: api readme
	$(SERIAL) $(BIN)/python .tools/build_site.py $(if $(QUARTO),--quarto)

preview: docs
	$(BIN)/python -m http.server --bind 127.0.0.1 --directory _docs

# Needs Chromium or Chrome on the PATH, and npm for an offline copy of KaTeX.
check-docs: docs
	test -d .katex/node_modules/katex || npm install --silent --no-save --prefix .katex katex@0.16.11
	$(BIN)/python .tools/check_site.py

# These two rerun the flagged cells and store their outputs. Both read COVSHRINK_DATA.
# NB=nbs/NAME.ipynb limits them to a page, and STALE=1 to the cells whose code has changed.
reproduce: .venv/.dev
	$(SERIAL) $(BIN)/python .tools/rerun.py reproduce $(NB) $(if $(STALE),--stale)
	$(BIN)/nbdev-clean

bench: .venv/.dev
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m pip install --quiet --no-deps toeplitzlda==0.4.1 blockmatrix  # they ask for an old NumPy
	$(BIN)/python .tools/rerun.py bench $(NB) $(if $(STALE),--stale)
	$(BIN)/nbdev-clean

dist: .venv/.dev
	rm -rf build dist
	$(BIN)/python -m build
	$(BIN)/twine check --strict dist/*

# The wheel must work as a user gets it: away from the source, with no extra and so no nbdev.
check-dist: dist
	$(PYTHON) -m venv build/venv
	build/venv/bin/pip install --quiet dist/*.whl
	cd build && ! venv/bin/python -I -c "import nbdev" 2>/dev/null && venv/bin/covshrink --demo
