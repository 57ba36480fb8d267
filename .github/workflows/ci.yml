name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Fetch the laboratory record
        run: |
          mkdir -p "$RUNNER_TEMP/data/qtank" && cd "$RUNNER_TEMP/data/qtank"
          source=https://raw.githubusercontent.com/APMonitor/apm_matlab/ee47918ca71412ddf2f074b20b62eb693f1fcb6f/example_4tank
          curl --fail --silent --show-error --remote-name-all "$source"/{prbs360.csv,prbs10.txt,solution_step.csv}
          sha256sum --check <<SUMS
          5dc19556f56cf88ac9e98d8688b63daeea008a715969e57c575c693c7ca4c807  prbs360.csv
          fcd1a9b96778277f2476237ccd2d34fbfc756d7b2b3b065b805cbcfc48ca204b  prbs10.txt
          0c93e215852b7f3fb9714d3f75252d08a0b3a68047eea7ba51a592a3b1f7c4b7  solution_step.csv
          SUMS
          echo "LOOPWRIGHT_DATA=$RUNNER_TEMP/data" >> "$GITHUB_ENV"
      - run: .ci/run

  # .ci/run needs a POSIX shell, and the papers' stored numbers are those of Linux.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[compiler]"
      - run: python scripts/try_install.py
      - run: python -m pip install --editable ".[dev]"
      - run: python -m pytest -q -n auto -m "not slow"
        env:
          CI: "false"  # the tests of the laboratory record skip
          PYTHONUTF8: "1"  # for the tests' own files; try_install.py has run without it
