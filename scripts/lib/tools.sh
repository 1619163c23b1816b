# shellcheck shell=bash
# Installs what the checks need: under .tools where that works, and otherwise with apt.

tools=$PWD/.tools
PATH=$PATH:$tools/debian/usr/bin

# lock NAME: holds a lock until the calling subshell ends. Parts of a test run install their tools at the same time.
lock() { mkdir -p "$tools" && exec 9>"$tools/$1.lock" && flock -w 1200 9; }

# local_apt ARGUMENT...: runs apt-get in .tools/apt with lists of its own, which needs no root.
# The caller holds the lock "unpack".
local_apt() (
  command -v apt-get >/dev/null && mkdir -p "$tools"/apt/{lists/partial,cache} && cd "$tools/apt" || exit
  apt=(apt-get -qq -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/cache" -o "APT::Sandbox::User=$(id -un)")
  [[ -e updated ]] || { timeout 120 "${apt[@]}" update && touch updated; } || exit
  timeout 120 "${apt[@]}" "$@"
)

# unpack PACKAGE...: unpacks Debian packages into $unpack_into, or else .tools/debian, and changes nothing else.
# The caller holds the lock "unpack".
unpack() (
  local_apt download "$@" || exit
  for package in "$tools"/apt/*.deb; do dpkg-deb -x "$package" "${unpack_into:-$tools/debian}" && rm "$package"; done
)

# unpack_for COMMAND PACKAGE...
unpack_for() (lock unpack && { command -v "$1" >/dev/null || unpack "${@:2}"; })

# install_debian PACKAGE...: for packages with many dependencies. It needs root, or `scripts/test --sudo`.
install_debian() (
  apt=(timeout 600 env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  (($(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed) == $#)) && exit
  if ((EUID != 0)); then
    [[ -n ${TUTTI_TEST_SUDO:-} ]] || { echo "Install Debian's $*, or run scripts/test --sudo." && exit 1; }
    apt=(sudo -n "${apt[@]}")
  fi
  lock apt && "${apt[@]}" update && "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
)

has_npm() { (lock apt && command -v npm >/dev/null) || install_debian npm; }

# install_npm FOLDER PACKAGE@VERSION...: installs into .tools/FOLDER. Put the version in the folder's name.
install_npm() (
  lock "$1" || exit
  [[ -e $tools/$1/installed ]] && exit
  has_npm && timeout 300 npm install --silent --ignore-scripts --legacy-peer-deps --prefix "$tools/$1" "${@:2}" &&
    touch "$tools/$1/installed"
)

debian_python() { PYTHONPATH=$tools/debian/usr/lib/python3/dist-packages /usr/bin/python3 "$@"; }

has_python_linters() (
  lock unpack || exit
  debian_python -c 'import flake8, mypy.main' 2>/dev/null ||
    unpack python3-{flake8,pycodestyle,pyflakes,mccabe,mypy,mypy-extensions,typing-extensions,typeshed}
)
