#!/usr/bin/env bash
# Set up, and run the tests, two files at a time. Arguments go to pytest; `-n 0` keeps to one process.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --dev
PATH="$PWD/.venv/bin:$PATH" pytest -n 2 --dist loadfile "$@"
