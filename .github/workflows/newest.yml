# Tries the newest release of everything. If it passes, `make constraints` is safe to commit.
name: Newest releases
on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:
permissions:
  contents: read
env:
  CONSTRAINTS: ""
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: ./.github/actions/prepare
        with:
          python: "3.14"
      - run: bash .ci/run
