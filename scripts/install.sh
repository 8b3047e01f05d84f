#!/usr/bin/env bash
# usage: scripts/install.sh TOOL...      (openblas, minio, azurite, time, patchelf, plink2, java, chromium)
#
# Installs each tool unless it is there already: from conda-forge into .deps/ where the version
# matters, and from the system's packages otherwise.
set -euo pipefail
cd "$(dirname "$0")/.."

has() { command -v "$1" >/dev/null; }

fail() {
  echo "error: $*" >&2
  exit 1
}

# from_conda FOLDER SPEC: creates the environment .deps/FOLDER.
from_conda() {
  local client
  for client in micromamba mamba conda; do
    if has "$client"; then
      # A failed download must not end in a silent fall back to an older library.
      "$client" create --yes --quiet --prefix "$PWD/.deps/$1" --override-channels --channel conda-forge "$2" ||
        fail "$client could not install $2 in .deps/$1."
      return
    fi
  done
  return 1
}

# from_system DEBIAN_PACKAGE [HOMEBREW_FORMULA]
from_system() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  if has apt-get; then
    if [ "$(id -u)" != 0 ]; then
      has sudo || return 1
      apt=(sudo "${apt[@]}")
    fi
    "${apt[@]}" update && "${apt[@]}" install --yes --no-install-recommends "$1"
  else
    [ $# = 2 ] && has brew && brew install "$2"
  fi
}

install_openblas() {
  has pkg-config || from_system pkg-config pkgconf || fail "pkg-config is missing. Install it and try again."
  [ -e .deps/openblas/lib/pkgconfig/openblas.pc ] && return
  from_conda openblas 'openblas>=0.3.30=*pthreads*' && return

  echo "No micromamba, mamba or conda: using the system's OpenBLAS, which may be older and slower." >&2
  pkg-config --exists openblas && return
  from_system libopenblas-dev openblas ||
    fail "OpenBLAS is missing. Install micromamba, or install OpenBLAS and add its pkgconfig folder to PKG_CONFIG_PATH."
  if ! pkg-config --exists openblas; then
    # Homebrew keeps OpenBLAS off pkg-config's path.
    mkdir -p .deps
    ln -sfn "$(brew --prefix openblas)" .deps/openblas
  fi
}

install_minio() {
  [ -x .deps/minio/bin/minio ] || has minio || from_conda minio minio-server ||
    fail "MinIO is missing. Install micromamba, or put a minio server binary on PATH."
}

install_azurite() {
  [ -x .deps/azurite/node_modules/.bin/azurite-blob ] && return
  has npm || from_system npm node || fail "npm is missing. Install Node.js and try again."
  npm install --silent --no-fund --no-audit --ignore-scripts --prefix .deps/azurite azurite@3 ||
    fail "npm could not install Azurite in .deps/azurite."
}

# Homebrew names GNU time gtime. `env` gets past the shell's own `time`.
install_time() {
  has gtime || env time --version >/dev/null 2>&1 || from_system time gnu-time ||
    fail "GNU time is missing. Install it and try again."
}

# Debian's plink2 uses the system's BLAS, and on the reference BLAS it would be no fair peer.
install_plink2() {
  has plink2 || from_system plink2 || fail "plink2 is missing. Install it and try again."
  ! has dpkg || dpkg -s libopenblas0-pthread >/dev/null 2>&1 || from_system libopenblas0-pthread ||
    fail "plink2 has no OpenBLAS. Install libopenblas0-pthread and try again."
}

# Spark needs Java 17 or later. macOS has a `java` that only says that there is none.
install_java() {
  java -version 2>&1 | grep -Eq 'version "(1[7-9]|[2-9][0-9])' || from_system default-jre-headless openjdk@17 ||
    fail "Java is missing. Install version 17 or later and try again."
}

install_patchelf() {
  has patchelf || from_system patchelf || fail "patchelf is missing. Install it and try again."
}

install_chromium() {
  has "${CHROMIUM:-chromium}" || has chromium-browser || has google-chrome || from_system chromium ||
    fail "Chromium is missing. Install it, or name its program in CHROMIUM."
}

for tool in "$@"; do
  "install_$tool"
done
