#!/usr/bin/env bash
# Renew requirements-dev.txt from pyproject.toml. Arguments go to uv, as in `--upgrade-package numpy`.
set -euo pipefail
cd "$(dirname "$0")/.."
.venv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --quiet \
  --no-annotate --custom-compile-command scripts/lock.sh --output-file requirements-dev.txt "$@"
