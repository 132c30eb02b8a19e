# shellcheck shell=bash disable=SC2034
# The Debian 12 packages that nearfs needs, and what the scripts that install and build share.
# To be sourced.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)

# libmemcached's pkg-config file needs libssl-dev. The last three are for the manual pages and the
# Debian package.
build_packages=(
  g++ cmake ninja-build ccache mold pkg-config fuse3 libfuse3-dev librocksdb-dev libyaml-cpp-dev
  libre2-dev libspdlog-dev libxxhash-dev liblz4-dev libzstd-dev libcli11-dev nlohmann-json3-dev
  libabsl-dev zlib1g-dev prometheus-cpp-dev libsystemd-dev libmemcached-dev libsodium-dev
  libssl-dev libmount-dev lowdown dpkg-dev file
)
# prometheus is for its promtool, and systemd for systemd-analyze.
test_packages=(
  libgtest-dev libgmock-dev libbenchmark-dev sshfs openssh-sftp-server sqlite3 git make attr
  e2fsprogs util-linux libvalijson-dev librapidcheck-dev rclone acl prometheus curl tmux
  memcached systemd lintian zsh man-db bubblewrap
)
lint_packages=(clang-format-19 clang-tidy-22 shellcheck)

die() {
  echo "${0##*/}: $1" >&2
  exit "${2:-1}"
}

# install_missing PACKAGE...
install_missing() {
  if ! command -v dpkg-query >/dev/null; then
    echo "${0##*/}: this is not Debian; going on as if these were installed: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package; do
    if [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]} > 0)) || return 0

  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      die "packages are missing, and so is sudo; as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  # One broken source fails the update, although the others may have all that is needed.
  "${as_root[@]}" apt-get update -qq >&2 || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=300 "${missing[@]}" >&2
}

# configure PRESET [CMAKE_ARGUMENT...] sets build_dir.
configure() {
  local preset=$1 generator=
  shift
  build_dir=$root/build
  [[ $preset == default ]] || build_dir+=-$preset
  # A folder that was configured by hand cannot change its generator.
  if [[ -f $build_dir/CMakeCache.txt ]]; then
    generator=$(sed -n 's/^CMAKE_GENERATOR:INTERNAL=//p' "$build_dir/CMakeCache.txt")
  fi
  cmake -S "$root" --preset "$preset" -G "${generator:-Ninja}" --log-level=WARNING "$@" >/dev/null
}
