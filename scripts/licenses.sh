#!/usr/bin/env bash
# usage: scripts/licenses.sh FOLDER [CRATE]
#
# Gathers the licences of all that a build of CRATE (default: fadi) carries: fadi, plotly.js, the
# crates that are linked in, Rust's own library, and OpenBLAS with the libraries that come with it.
set -euo pipefail
folder=$(realpath -m "$1")
cd "$(dirname "$0")/.."

mkdir -p "$folder"
cp LICENSE-* src/output/report/page/plotly-licence.txt "$folder"

# Each crate's name and terms, and then the licences and notices in its sources.
cargo tree --locked --package "${2:-fadi}" --edges normal,no-proc-macro --prefix none --format '{p} {l}' |
  sed -e '/^fadi/d' -e 's/ (\*)$//' | sort -u | while read -r name version terms; do
  printf '\n======== %s %s: %s\n' "$name" "$version" "$terms"
  sources=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$name-${version#v}")
  find "${sources[0]}" -maxdepth 2 -type f -iregex '.*/\(licen[cs]e\|copying\|copyright\|notice\)[^/]*' -print0 |
    sort -z | xargs -0r cat
done >"$folder/crates.txt"

# Toolchains from a system's packages keep this elsewhere.
rust=$(rustc --print sysroot)/share/doc/rust/COPYRIGHT-library.html
[ ! -e "$rust" ] || cp "$rust" "$folder/rust.html"

if [ -d .deps/openblas/conda-meta ]; then
  cp -r --dereference .deps/openblas/share/licenses/. "$folder"
  package=$(sed -n 's/.*"extracted_package_dir": "\(.*\)".*/\1/p' .deps/openblas/conda-meta/libopenblas-*.json)
  cp -r "$package/info/licenses" "$folder/openblas"
else
  for copyright in /usr/share/doc/lib{openblas0-pthread,gfortran5}/copyright; do
    cp "$copyright" "$folder/$(basename "$(dirname "$copyright")")"
  done
fi

# GCC's libraries are under the GPL with an exception, and their packages hold only the exception.
# Debian keeps the GPL in the first place, and Fedora in the second.
for gpl in /usr/share/common-licenses/GPL-3 /usr/share/licenses/libgcc/COPYING3; do
  [ ! -e "$gpl" ] || cp "$gpl" "$folder/GPL-3"
done
[ -e "$folder/GPL-3" ] || { echo "error: this machine has no text of the GPL, version 3, to pack." >&2 && exit 1; }
echo "GCC's run-time libraries (libgcc_s, libgfortran, libgomp, libquadmath) are built from https://gcc.gnu.org/releases.html." \
  >"$folder/gcc-sources.txt"
