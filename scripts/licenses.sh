#!/usr/bin/env bash
# usage: scripts/licenses.sh FOLDER
#
# Copies the licences of OpenBLAS and the libraries that come with it. They lie in their conda
# packages, or with the system's documentation.
set -euo pipefail
folder=$(realpath -m "$1")
cd "$(dirname "$0")/.."

mkdir -p "$folder"
if [ -d .deps/openblas/conda-meta ]; then
  cp -r --dereference .deps/openblas/share/licenses/. "$folder"
  package=$(sed -n 's/.*"extracted_package_dir": "\(.*\)".*/\1/p' .deps/openblas/conda-meta/libopenblas-*.json)
  cp -r "$package/info/licenses" "$folder/openblas"
else
  for copyright in /usr/share/doc/lib{openblas0-pthread,gfortran5}/copyright; do
    cp "$copyright" "$folder/$(basename "$(dirname "$copyright")")"
  done
fi
