name: test

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.x", target: test } # the newest Python, with the newest libraries
          - { python: "3.11", target: test-oldest }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make ${{ matrix.target }}
        env:
          # The runner has Chrome, so a skipped browser test would hide a fault.
          QVIGAMES_REQUIRE_BROWSER: "1"
