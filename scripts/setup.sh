#!/usr/bin/env bash
# Make .venv with Siren in it, and install Java and a C++ compiler if they are missing.
# Usage: scripts/setup.sh [--dev]      --dev adds the test tools. A second run takes no time.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
source scripts/packages.sh

has_java() {
  local version
  version=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -nE 's/.*version "([0-9]+).*/\1/p') || true
  [ "${version:-0}" -ge 17 ]
}

find_python() {
  local name
  for name in ${PYTHON:-} python3 python3.13 python3.12 python3.11; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  echo "Siren needs Python 3.11 or later. Install it, or name it: PYTHON=/path/to/python $0" >&2
  return 1
}

python=$(find_python)
has_java || install_packages "Java 17 or later" default-jre-headless java-21-openjdk-headless openjdk@17
has_java || { echo "Java 17 or later is still not the one found; set JAVA_HOME to it." >&2; exit 1; }
command -v "${CXX:-c++}" >/dev/null || install_packages "a C++ compiler" g++ gcc-c++ gcc
"$python" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
  install_packages "Python's headers and venv module" "python3-dev python3-venv" python3-devel python

wanted=(--editable .)
if [ "${1:-}" = --dev ] || grep -qs dev .venv/installed; then
  wanted=(--editable '.[dev]' --constraint requirements-dev.txt)
fi
# Python sources are used in place; the kernels are built again when any of these changes.
checksum=$(find pyproject.toml requirements-dev.txt CMakeLists.txt native -type f | sort | xargs cat | cksum)
state="${wanted[*]} $checksum ${SKBUILD_CMAKE_DEFINE:-}"
if [ "$(cat .venv/installed 2>/dev/null)" != "$state" ]; then
  echo "Installing Siren into .venv; this takes a few minutes." >&2
  [ -x .venv/bin/python ] || "$python" -m venv .venv
  .venv/bin/python -m pip install --quiet --disable-pip-version-check "${wanted[@]}"
  echo "$state" >.venv/installed
fi
