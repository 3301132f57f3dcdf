#!/usr/bin/env bash
# Install the built wheel, and the last commit by its git URL, each into a new environment with
# no extras. Run the README's examples in both, each as a script, away from the checkout. The one
# for Optuna comes last, after its extra has been installed.
set -euo pipefail
unset PYTHONPATH # or pip may take the checkout for an install
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
awk '/^```/ { file = /python/ ? "example" (++n) ".py" : ""; next } file { print >file }' "$root/README.md"
# The report's templates are data files, which a wheel could lack.
{ cat example1.py; echo 'from botorch_saea import report; report(result.client, "report.html")'; } >report.py

run() {
    venv/bin/python -I "$1" >log 2>&1 || { cat log; exit 1; }
    echo "$1 runs after an install from $source"
}

for source in "$(ls -t "$root"/dist/*.whl | head -n 1)" "git+file://$root"; do
    "$root/scripts/make_venv.sh" venv
    install=(venv/bin/pip install -q --disable-pip-version-check --no-compile)
    "${install[@]}" "$source"
    for example in $(grep -L optuna example*.py); do run "$example"; done
    run report.py
    "${install[@]}" "botorch-saea[optuna]"
    run "$(grep -l optuna example*.py)"
    rm -rf venv
done
