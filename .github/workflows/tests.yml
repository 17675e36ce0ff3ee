name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install ".[dev]"
      - run: pre-commit run --all-files --show-diff-on-failure

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install without extras
        run: python -m pip install .
      - name: Try the commands
        run: python .ci/try_commands.py
      - name: Install what the tests need
        run: python -m pip install ".[test]"
      - name: Run every test
        if: runner.os == 'Linux'
        run: pytest -n auto
      # The others use Linux's signals, limits and devices.
      - name: Run the tests that need no particular system
        if: runner.os != 'Linux'
        run: pytest -n auto tests/estimator tests/design tests/options

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python .ci/lowest.py > "$RUNNER_TEMP/lowest.txt"
      - run: python -m pip install --constraint "$RUNNER_TEMP/lowest.txt" .
      - run: python .ci/try_commands.py
