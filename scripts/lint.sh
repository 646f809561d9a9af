#!/usr/bin/env bash
# Set up, and check style, types and the direction of imports.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --dev
export PATH="$PWD/.venv/bin:$PATH"
ruff check .
ruff format --check .
mypy
lint-imports
find native -name '*.[ch]pp' -print0 | xargs -0 clang-format --dry-run --Werror
