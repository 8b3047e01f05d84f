#!/usr/bin/env bash
# usage: scripts/dist.sh BINARY FOLDER
#
# Packs the binary with the OpenBLAS that it was built against, its manual pages, completions and
# licences. The archive runs wherever it is unpacked, on a glibc as new as this machine's.
set -euo pipefail
binary=$(realpath "$1")
folder=$(realpath -m "$2")
cd "$(dirname "$0")/.."

name="fadi-$("$binary" --version | cut -d' ' -f2)-$(uname -m)-linux"
root="$folder/$name"
rm -rf "$root"
mkdir -p "$root"/{bin,lib,share/{man/man1,completions,licenses}}

cp "$binary" "$root/bin/fadi"
# An RPATH comes before LD_LIBRARY_PATH, in which a cluster's modules may put another OpenBLAS.
patchelf --force-rpath --set-rpath '$ORIGIN/../lib' "$root/bin/fadi"
ldd "$binary" | awk '/lib(openblas|gfortran|quadmath|gomp|gcc_s)/ { print $1, $3 }' | while read -r library path; do
  cp --dereference "$path" "$root/lib/$library"
  patchelf --force-rpath --set-rpath '$ORIGIN' "$root/lib/$library"
done

scripts/licenses.sh "$root/share/licenses"

"$binary" man >"$root/share/man/man1/fadi.1"
for command in $("$binary" --help | awk '/^Commands:/ { on = 1; next } /^$/ { on = 0 } on && /^  [a-z]/ && $1 != "help" { print $1 }'); do
  "$binary" man "$command" >"$root/share/man/man1/fadi-$command.1"
done
for shell in bash zsh fish; do
  "$binary" completions "$shell" >"$root/share/completions/fadi.$shell"
done
cp -r README.md CONTRIBUTING.md CITATION.cff LICENSE-* docs config "$root"

tar -C "$folder" -czf "$root.tar.gz" "$name"
rm -r "$root"
echo "$root.tar.gz"
