#!/usr/bin/env bash
# usage: scripts/wheel.sh VENV FOLDER
#
# Builds the Python wheel with the OpenBLAS that it is linked to, and the licences of all that it
# carries. It serves every Python from 3.11 on, with a glibc as new as this machine's.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$(realpath "$1")
folder=$(realpath -m "$2")

trap 'rm -rf python/fadi/licenses' EXIT
scripts/licenses.sh python/fadi/licenses fadi-python
# The tests' copy of the module would be packed beside the new one.
rm -f python/fadi/_fadi.abi3.so
"$venv/bin/maturin" build --release --manifest-path python/Cargo.toml --interpreter "$venv/bin/python" \
  --auditwheel repair --out "$folder"
