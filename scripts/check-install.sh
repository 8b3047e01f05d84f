#!/usr/bin/env bash
# usage: scripts/check-install.sh TARGET ARCHIVE WHEEL
#
# Installs fadi in each way that the README offers, outside the checkout, and runs a fit with each.
# Every build uses the cargo folder TARGET, so the dependencies are compiled only once.
# The git URL is a clone of HEAD, which has no uncommitted changes.
set -euo pipefail
export CARGO_TARGET_DIR
CARGO_TARGET_DIR=$(realpath -m "$1")
archive=$(realpath "$2")
wheel=$(realpath "$3")
cd "$(dirname "$0")/.."
checkout=$PWD
cargo=${CARGO:-cargo}
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# .cargo/config.toml does not apply outside the checkout. With other values, cargo would compile more again.
export PKG_CONFIG_PATH=${PKG_CONFIG_PATH:-$checkout/.deps/openblas/lib/pkgconfig}
export PYO3_BUILD_EXTENSION_MODULE=1
unset PYTHONPATH LD_LIBRARY_PATH

fail() {
  echo "error: $*" >&2
  exit 1
}

# check_command NAME BINARY: the simulated data has three components, which -k auto must find.
check_command() {
  local folder="$work/run-$1"
  [[ $("$2" --version) == "fadi $version "* ]] || fail "the command from the $1 is not version $version."
  "$2" simulate spiked -o "$folder/data" --rows 5000 --dimension 50 --quiet
  "$2" fit "$folder/data" -k auto -o "$folder/model.parquet" --json >"$folder/summary.json"
  grep -q '"rank":3,' "$folder/summary.json" || fail "the command from the $1 did not find 3 components."
  "$2" report "$folder/model.parquet" -o "$folder/report.html" --quiet
  echo "ok: the command from the $1"
}

# check_python NAME REQUIREMENT: in a new environment, a fit must give numpy's eigenvalues.
check_python() {
  local venv="$work/venv-$1"
  "${PYTHON:-python3}" -m venv "$venv"
  "$venv/bin/pip" install --quiet "$2"
  "$venv/bin/python" - "$version" <<'PYTHON'
import sys

import fadi
import numpy as np

assert fadi.__version__ == sys.argv[1], fadi.__version__
assert fadi.__file__.startswith(sys.prefix), fadi.__file__
rows = np.random.default_rng(1).normal(size=(500, 20)) * np.arange(1, 21)
exact = np.linalg.eigvalsh(np.cov(rows.T))[::-1][:3]
np.testing.assert_allclose(fadi.fit(rows, k=3).eigenvalues, exact, rtol=1e-8)
PYTHON
  echo "ok: the Python package from the $1"
}

# check_libraries NAME FILE FOLDER: FILE must load the OpenBLAS that was installed with it, under FOLDER.
check_libraries() {
  [[ $(ldd "$2" | grep openblas) == *"=> $3/"* ]] || fail "the $1 does not load its own OpenBLAS."
}

"$cargo" package --locked --package fadi --no-verify --allow-dirty --quiet
git clone --quiet --bare "$checkout" "$work/fadi.git"
cd "$work"

tar -xf "$archive"
check_command archive "$(echo "$work/fadi-$version"-*-linux/bin/fadi)"
check_libraries archive "$work/fadi-$version"-*-linux/bin/fadi "$work"

check_python wheel "$wheel"
check_libraries wheel "$work"/venv-wheel/lib/python*/site-packages/fadi/_fadi.abi3.so "$work"

tar -xf "$CARGO_TARGET_DIR/package/fadi-$version.crate"
"$cargo" install --locked --path "fadi-$version" --root "$work/from-package"
check_command package "$work/from-package/bin/fadi"

"$cargo" install --locked --git "file://$work/fadi.git" fadi --root "$work/from-git"
check_command repository "$work/from-git/bin/fadi"

check_python repository "git+file://$work/fadi.git#subdirectory=python"
