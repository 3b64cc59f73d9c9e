name: The library on each system

on:
  workflow_call:
  workflow_dispatch:
  schedule:
    - cron: "17 5 * * 1" # weekly, to meet a dependency's new release before users do

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
      VECLIB_MAXIMUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - name: Install the newest release of every dependency
        run: python -m pip install --upgrade --upgrade-strategy eager --editable ".[test]"
      - run: python -m pip list
      - run: >-
          python -m pytest --numprocesses auto --dist worksteal --quiet
          --ignore tests/test_notebooks.py --ignore tests/test_layout.py
