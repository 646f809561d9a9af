#!/usr/bin/env bash
# Run the tests of the native kernels under AddressSanitizer and UBSan. It needs Linux and GCC.
# The instrumented build goes to build/sanitized, so the kernels in .venv stay as they are.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --dev
root=$PWD target=$PWD/build/sanitized
.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps --upgrade --target "$target" \
  --config-settings=cmake.define.SIREN_SANITIZE=ON --config-settings=build-dir=build/sanitized-objects .
packages=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
# Python is not instrumented, so the runtime is loaded first; and it never frees all, so leaks are not sought.
runtime="$("${CXX:-c++}" -print-file-name=libasan.so) $("${CXX:-c++}" -print-file-name=libstdc++.so)"
cd "$target"
# -S keeps the editable install from being found. Chromium does not start with the runtime loaded.
SIREN_FUZZ=${SIREN_FUZZ:-5} LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0 PYTHONPATH="$target:$packages" \
  "$root/.venv/bin/python" -S -m pytest "$root/tests" --capture=sys -m "not spark and not slow" \
  --deselect tests/evaluation/report/test_report.py::test_chromium "$@"
