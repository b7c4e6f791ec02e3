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
    timeout-minutes: 30
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - uses: actions/cache@v4
        with:
          path: datasets
          key: datasets-${{ hashFiles('proxbench/data/catalog.py') }}
      - run: make .venv/installed-dev
      - run: .venv/bin/proxbench data fetch colon-cancer a9a w8a mushrooms heart_scale news20-tfidf
      - run: bash .ci/run
