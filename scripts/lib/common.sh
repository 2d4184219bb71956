# Shared by the scripts, which source it. Leaves them at the top of the checkout.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

# Debian's Python, which is the one that sees Debian's modules.
export PYTHON=/usr/bin/python3 PYTHONDONTWRITEBYTECODE=1

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the Debian packages that are missing, and starts none of their services.
need_packages() {
  local missing=() package
  for package in "$@"; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  as_root scripts/lib/install-quietly "${missing[@]}" >&2
}

# The package's control file holds the one list of what a build needs.
need_build_packages() {
  local listed
  read -ra listed <<<"$(sed -n '/^Build-Depends:/,/^Standards/p' packaging/debian/control |
    sed '$d; s/^Build-Depends: debhelper-compat ([^)]*)//' | tr ',\n' '  ')"
  need_packages g++ ninja-build "${listed[@]}"
}

need_clang() {
  need_packages clang-19 libclang-rt-19-dev llvm-19 # the last has the sanitizers' symbolizer
}

# configure FOLDER [MESON_OPTION...]
configure() {
  local folder=$1 again=()
  shift
  if [[ -e $folder/build.ninja ]]; then
    (($#)) || return 0
    again=(--reconfigure)
  fi
  mkdir -p "$folder"
  meson setup "${again[@]}" "$folder" "$@" >"$folder/setup.log" 2>&1 || {
    cat "$folder/setup.log" >&2
    return 1
  }
}

# compile FOLDER [TARGET...]
compile() {
  local folder=$1 quiet=()
  shift
  [[ -t 2 ]] || quiet=(--quiet)
  echo "Building in $folder" >&2
  ninja "${quiet[@]}" -j "$(nproc)" -C "$folder" "$@" >&2
}

# configure_sanitized FOLDER SANITIZERS CLANG_FLAGS [MESON_OPTION...]
# Clang builds these in half of GCC's time.
configure_sanitized() {
  local folder=$1 sanitizers=$2 flags=$3
  shift 3
  need_build_packages
  need_clang
  CXX=clang++-19 configure "$folder" --unity=on --unity-size=100 -Db_lundef=false \
    -Db_sanitize="$sanitizers" "$@" \
    -Dcpp_args="-g1 -w -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS $flags"
}

# One build serves the tests and short fuzzing, so it has only the coverage that costs little.
configure_asan() {
  configure_sanitized build-asan address,undefined \
    -fno-sanitize-coverage=trace-cmp,indirect-calls,stack-depth -Doptimization=0 -Dfuzzers=true
}

build_flowtab() {
  need_build_packages
  configure build
  compile build
}

# new_debian_root FOLDER [PACKAGE...]: a minimal system of this machine's release, from its mirror.
new_debian_root() {
  local folder=$1 mirror release
  shift
  need_packages debootstrap
  release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
  # shellcheck disable=SC2016 # apt expands this
  mirror=$(apt-get indextargets --format '$(REPO_URI)' "Release: $release" 'Identifier: Packages' | sed -n 1p)
  debootstrap --variant=minbase --include="$(IFS=, && echo "ca-certificates${*:+,$*}")" \
    "$release" "$folder" "$mirror" >"$folder.log" 2>&1 || {
    tail "$folder.log" >&2
    return 1
  }
  # So that apt reaches the mirror in there as it does here.
  apt-config dump Acquire >"$folder/etc/apt/apt.conf.d/50host"
  cp /etc/hosts /etc/resolv.conf "$folder/etc/"
  cp /etc/ssl/certs/ca-certificates.crt "$folder/etc/ssl/certs/"
}

# in_root FOLDER COMMAND...: with a clean environment, and mounts that end with the command.
in_root() {
  # shellcheck disable=SC2016 # the inner shell expands these
  unshare --mount bash -ec '
    mount --bind "$1" "$1"
    for tree in proc sys dev; do mount --rbind "/$tree" "$1/$tree"; done
    root=$1 && shift
    exec chroot "$root" env -i PATH=/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive "$@"' - "$@"
}
