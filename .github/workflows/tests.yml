name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup update stable
      - run: bash .ci/run
        env:
          # The field data is not in the repository, so here the tests on it skip, and are listed.
          FAULTWISE_WITHOUT_FIELD_DATA: "1"
