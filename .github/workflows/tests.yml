name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11" }
          - { os: ubuntu-latest, python: "3.14" }
          - { os: ubuntu-24.04-arm, python: "3.13" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: make test
      - if: matrix.python == '3.11'
        run: |
          make lint
          source .venv/bin/activate
          bash .ci/embed
          bash .ci/sanitize

  # The rest of the suite uses Linux's signals, limits and process files.
  desktop:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install ".[hdf5,plot]" pytest hypothesis
      - run: symlo info --check
      - run: python -m pytest tests/tensor/test_{kernels,tensor,products}.py tests/sources/test_sources.py tests/solve/test_optimize.py tests/bounds/test_bounds.py tests/test_{release,platforms}.py
      - name: The C library
        run: |
          cmake -S . -B build -DSYMLO_TESTS=ON
          cmake --build build --config Release --parallel
          ctest --test-dir build/cpp/capi --build-config Release --output-on-failure --no-tests=error
