name: Prepare
description: Installs Python and proxbench, and fetches the data sets that the tests use.
inputs:
  python:
    description: The version of Python.
    required: true
runs:
  using: composite
  steps:
    - uses: actions/setup-python@v7
      with:
        python-version: ${{ inputs.python }}
        cache: pip
        cache-dependency-path: constraints/pinned.txt
    - uses: actions/cache@v6
      with:
        path: ${{ runner.temp }}/datasets
        key: datasets-${{ hashFiles('proxbench/data/catalog.py') }}
    - run: make .venv/installed-dev
      shell: bash
    # They stay out of the checkout, since .ci/run begins with no data.
    - run: |
        cd "$RUNNER_TEMP" && mkdir -p datasets
        "$GITHUB_WORKSPACE/.venv/bin/proxbench" data fetch colon-cancer a9a w8a mushrooms heart_scale news20-tfidf
        echo "PROXBENCH_DATA=$RUNNER_TEMP/datasets" >>"$GITHUB_ENV"
      shell: bash
