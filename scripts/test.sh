#!/usr/bin/env bash
# Set up, and run the tests, two files at a time. Arguments go to pytest; `-n 0` keeps to one process.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --dev
# Tests of object storage start MinIO, and are skipped without it.
if ! command -v minio >/dev/null && [ ! -x .venv/minio/bin/minio ] && command -v micromamba >/dev/null; then
  micromamba create --yes --quiet --prefix "$PWD/.venv/minio" --channel conda-forge minio-server >&2 || true
fi
PATH="$PWD/.venv/bin:$PATH" pytest -n 2 --dist loadfile "$@"
