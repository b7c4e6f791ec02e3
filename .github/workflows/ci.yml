name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      matrix:
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: ./.github/actions/prepare
        with:
          python: ${{ matrix.python }}
      - run: bash .ci/run
  # The rest of the tests need make, signals or programs from Debian.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: constraints/pinned.txt
      - run: pip install --constraint constraints/pinned.txt --editable '.[test]'
      - run: proxbench run quickstart --jobs 2
      - run: proxbench check && proxbench plot && proxbench report
      - run: >-
          pytest --numprocesses auto tests/problem tests/test_platforms.py
          tests/data/tables tests/data/arrays tests/solvers/test_contract.py
