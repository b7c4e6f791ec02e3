#!/usr/bin/env bash
# Installs proxbench into a clean environment, and runs its main commands outside the checkout.
# Usage: [CONSTRAINTS=FILE] check_install.sh wheel | git
# FILE is relative to the checkout. If CONSTRAINTS is empty, the newest releases are installed.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

install=(env/bin/pip install --quiet --no-compile --no-build-isolation)
constraints=${CONSTRAINTS-constraints/pinned.txt}
[ -z "$constraints" ] || install+=(--constraint "$root/$constraints")

"${PYTHON:-python3}" -m venv env
"${install[@]}" hatchling
if [ "${1:-wheel}" = git ]; then
  "${install[@]}" "git+file://$root"
else
  env/bin/pip wheel --quiet --no-deps --no-build-isolation --wheel-dir dist "$root"
  "${install[@]}" dist/proxbench-*.whl
fi

unset PROXBENCH_DATA PYTHONPATH
export XDG_CACHE_HOME=$scratch/cache
env/bin/proxbench run quickstart >/dev/null 2>log || { cat log; exit 1; }
env/bin/proxbench table --published | grep FISTA >/dev/null
env/bin/proxbench plot | grep '\.png$' >/dev/null
env/bin/proxbench check
grep -q 'Plotly.newPlot' "$(env/bin/proxbench report)"
echo "The ${1:-wheel} install works."
