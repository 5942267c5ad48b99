# shellcheck shell=bash
# What ./run and .ci/run share: installing what is missing, then configuring and building a preset.
# Everything goes to standard error. The caller sets `root` to the checkout.

: "${root:?}"
cores=$(getconf _NPROCESSORS_ONLN)
command -v nproc >/dev/null && cores=$(nproc)
# A file full of Eigen can take 2 GB to compile.
gigabytes=$(awk '/^MemTotal/ { print int($2 / 1e6) }' /proc/meminfo 2>/dev/null || echo 16)
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$((cores < gigabytes / 2 ? cores : gigabytes < 4 ? 1 : gigabytes / 2))}

fail() {
  echo "run: $*" >&2
  exit 1
}

# install_packages DEBIAN_PACKAGE...
install_packages() {
  (($#)) || return 0
  local as_root=(env)
  ((EUID == 0)) || as_root=(sudo env)
  if ! command -v apt-get >/dev/null || ! command -v "${as_root[0]}" >/dev/null; then
    fail "missing: $*
On Debian or Ubuntu, as root: apt-get install $*
Elsewhere install the same; docs/building.md has the names. CMAKE_PREFIX_PATH says where libraries are."
  fi
  echo "run: installing with apt-get: $*" >&2
  local apt=("${as_root[@]}" DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
  "${apt[@]}" update </dev/null >&2 || true
  "${apt[@]}" install -y --no-install-recommends "$@" </dev/null >/dev/null ||
    fail "could not install $*; docs/building.md says what else will do"
}

# need_tools COMMAND[:DEBIAN_PACKAGE]...
need_tools() {
  local tool missing=()
  for tool in "$@"; do
    command -v "${tool%%:*}" >/dev/null || missing+=("${tool##*:}")
  done
  install_packages ${missing[@]+"${missing[@]}"}
}

# conda_tools puts conda-forge's ruff and clang-tidy 22 into build/tools/bin. False where there is no micromamba.
conda_tools() {
  [[ -x $root/build/tools/bin/ruff && -x $root/build/tools/bin/clang-tidy ]] && return
  command -v micromamba >/dev/null || return
  echo "run: installing with micromamba, into build/tools: clang-tools clang-22 ruff" >&2
  micromamba create --quiet --yes --prefix "$root/build/tools" --channel conda-forge clang-tools=22 clang-22 ruff >&2
}

# configure PRESET [DEBIAN_PACKAGE...]: installs those of Eigen and the named libraries that CMake cannot find.
configure() {
  local preset=$1 folder=$root/build/$1 package missing forget=() round status
  shift
  local compiler=${CXX:-c++}
  need_tools cmake make "${compiler%% *}:g++"
  mkdir -p "$folder"
  # Some packages are looked for only once Eigen has been found, hence three rounds.
  for round in 1 2 3; do
    status=0 missing=()
    (cd "$root" && cmake --preset "$preset" ${forget[@]+"${forget[@]}"}) >"$folder/configure.log" 2>&1 || status=$?
    for package in libeigen3-dev "$@"; do
      if grep -sqx "$package" "$folder/missing-packages.txt"; then missing+=("$package"); fi
    done
    ((${#missing[@]} && round < 3)) || break
    install_packages "${missing[@]}"
    forget=(-U 'MPI*')
  done
  ((status == 0)) || fail "CMake could not configure $folder:
$(cat "$folder/configure.log")"
}

# build PRESET TARGET...
build() {
  cmake --build "$root/build/$1" --parallel "$jobs" --target "${@:2}" </dev/null >&2
}
