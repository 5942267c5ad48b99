#!/usr/bin/env bash
# Builds tests/package outside the checkout as users would, each time with another toolchain, since a build takes a while.
# Usage: check.sh [CHECK...]    .ci/run installs what it needs.
# shellcheck disable=SC2317 # The checks are called by name.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck source=cmake/prepare.sh
source "$root/cmake/prepare.sh"
here=$root/tests/toolchains
outside=$(mktemp -d)
trap 'rm -rf "$outside"' EXIT
cd "$outside"
cp -r "$root/tests/package" project
eigen=$(pkg-config --cflags-only-I eigen3 | sed 's/^-I//; s/ *$//')
flags=(-std=c++20 -Wall -Wextra -Werror -I "$root/include" -isystem "$eigen")

# refused TEXT COMMAND...: the command fails, and says this.
refused() {
  if "${@:2}" >output.txt 2>&1 || ! tr -s '\n ' ' ' <output.txt | grep -qF -- "$1"; then
    fail "'${*:2}' should fail with '$1', but said: $(cat output.txt)"
  fi
}

# solve FOLDER CMAKE_ARGUMENT...
solve() {
  cmake -S project -B "$1" "${@:2}"
  cmake --build "$1"
  "$1/solve" | tee output.txt
  grep -qF "nsdc $(sed -n 's/^version: //p' "$root/CITATION.cff"): 0 wrong" output.txt
}

unpack_archive() {
  [[ -d moved ]] && return
  configure package
  cpack --config "$root/build/package/CPackConfig.cmake" -G TGZ -B "$outside"
  mkdir moved
  tar -xzf nsdc-*.tar.gz -C moved --strip-components 1
}

# From the archive, moved elsewhere: clang 16 with libc++ 16, which has no stop tokens; row-major matrices; and the
# target nsdc::precompiled.
check_archive() {
  unpack_archive
  # Debian's versions of libc++ exclude one another, and the libunwind that Ceres needs. So this one is only unpacked.
  local llvm=$root/build/libc++-16/usr/lib/llvm-16
  if [[ ! -f $llvm/lib/libc++.a ]]; then
    apt-get -qq download libc++-16-dev libc++abi-16-dev
    for package in ./*.deb; do dpkg --extract "$package" "$root/build/libc++-16"; done
  fi
  solve installed -DPRECOMPILED=ON -DCMAKE_PREFIX_PATH="$outside/moved" -DCMAKE_CXX_COMPILER=clang++-16 \
    -DCMAKE_CXX_FLAGS="-Wall -Wextra -Werror -Wno-unused-command-line-argument -nostdinc++ -isystem $llvm/include/c++/v1 -DEIGEN_DEFAULT_TO_ROW_MAJOR" \
    -DCMAKE_EXE_LINKER_FLAGS="-nostdlib++ -Wl,--whole-archive $llvm/lib/libc++.a -Wl,--no-whole-archive"
}

# From a git URL, at the last commit: beside an Eigen in the user's own tree, and with as much of -ffast-math as is allowed.
check_git() {
  solve fetched -DNSDC_REPOSITORY="file://$root" -DNSDC_COMMIT="$(git -C "$root" rev-parse HEAD)" -DOWN_EIGEN="$eigen" \
    -DCMAKE_CXX_FLAGS="-ffast-math -fno-finite-math-only"
  # A function that is not inline would clash in a program of two files, and be compiled in every one.
  nm -C fetched/CMakeFiles/solve.dir/solve.cpp.o >output.txt
  ! grep ' [TDBR] .*nsdc::' output.txt || fail "the headers define these for every file that includes them"
  cmake --install fetched --prefix prefix >/dev/null
  [[ ! -d prefix/include/nsdc ]] || fail "nsdc installed itself from within a user's project"
}

check_pkg_config() {
  unpack_archive
  export PKG_CONFIG_PATH=$outside/moved/share/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
  pkg-config --exact-version "$(sed -n 's/^version: //p' "$root/CITATION.cff")" nsdc
  # shellcheck disable=SC2046 # One word for each flag.
  g++ -std=c++20 $(pkg-config --cflags --libs nsdc) -M project/solve.cpp >output.txt
  grep -qF "$outside/moved/" output.txt
}

check_refusals() {
  unpack_archive
  refused -fno-finite-math-only g++ "${flags[@]}" -Ofast -M project/solve.cpp
  refused -fno-finite-math-only clang++-16 "${flags[@]}" -ffast-math -M project/solve.cpp
  refused 'reported by exceptions' g++ "${flags[@]}" -fno-exceptions -M project/solve.cpp
  mkdir old_user
  printf 'cmake_minimum_required(VERSION 3.21)\nproject(old NONE)\nfind_package(nsdc 0.1 REQUIRED)\n' >old_user/CMakeLists.txt
  refused 'compatible with requested version "0.1"' cmake -S old_user -B old_user -DCMAKE_PREFIX_PATH="$outside/moved"
  mkdir old_eigen
  echo 'add_library(Eigen3::Eigen INTERFACE IMPORTED)' >old_eigen/Eigen3Config.cmake
  printf 'set(PACKAGE_VERSION 3.3.9)\nset(PACKAGE_VERSION_COMPATIBLE TRUE)\n' >old_eigen/Eigen3ConfigVersion.cmake
  refused 'needs Eigen 3.4 or later, but found 3.3.9' \
    cmake -S project -B old -DCMAKE_PREFIX_PATH="$outside/moved" -DEigen3_DIR="$outside/old_eigen"
}

check_windows() { x86_64-w64-mingw32-g++-posix "${flags[@]}" -fsyntax-only "$here/after_windows.cpp"; }

check_hidden_visibility() {
  for compiler in g++ clang++-16; do
    "$compiler" "${flags[@]}" -fvisibility=hidden -fvisibility-inlines-hidden -fPIC -shared "$here/hidden_library.cpp" \
      -o libhidden.so
    "$compiler" "${flags[@]}" -fvisibility=hidden -fvisibility-inlines-hidden "$here/hidden_program.cpp" \
      "$outside/libhidden.so" -o hidden
    ./hidden
  done
}

(($#)) || set -- pkg_config refusals hidden_visibility windows archive git
for check in "$@"; do
  echo "-- check: $check"
  "check_$check"
done
