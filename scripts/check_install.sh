#!/usr/bin/env bash
# Install the built wheel, and the last commit by its git URL, each into a new environment with
# no extras. Run the README's example in both, away from the checkout.
set -euo pipefail
unset PYTHONPATH # or pip may take the checkout for an install
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
awk '/^```python/ { inside = 1; next } inside && /^```/ { exit } inside' "$root/README.md" >example.py

for source in "$(ls -t "$root"/dist/*.whl | head -n 1)" "git+file://$root"; do
    "$root/scripts/make_venv.sh" venv
    venv/bin/pip install -q --disable-pip-version-check --no-compile "$source"
    venv/bin/python -I example.py >log 2>&1 || { cat log; exit 1; }
    echo "The example runs after an install from $source"
    rm -rf venv
done
