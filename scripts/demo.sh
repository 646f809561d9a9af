#!/usr/bin/env bash
# Set up, and run the demo into ./demo. Arguments go to `siren demo`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
"$root/scripts/setup.sh"
"$root/.venv/bin/siren" demo -o demo "$@"
