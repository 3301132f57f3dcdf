#!/usr/bin/env bash
# Make a virtual environment with CPU torch. On Linux, PyPI's torch brings gigabytes of CUDA.
# Usage: make_venv.sh FOLDER [CONSTRAINTS]
set -euo pipefail
venv=$1
torch=$(grep '^torch==' "${2:-$(dirname "$0")/../constraints.txt}")

[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
if grep -qE "^$torch(\+|$)" <<<"$("$venv/bin/pip" list --format=freeze)"; then exit; fi
install=("$venv/bin/pip" install -q --disable-pip-version-check)
# A CPU build that pip already knows of comes first, then PyTorch's own index.
"${install[@]}" "$torch+cpu" 2>/dev/null ||
    "${install[@]}" "$torch" --index-url https://download.pytorch.org/whl/cpu ||
    { echo "Found no CPU build of $torch. Installing the default build." >&2; "${install[@]}" "$torch"; }
