# shellcheck shell=bash disable=SC2154  # scripts/lib/tools.sh sets $tools.
# Finds or unpacks PostgreSQL's programs. The tests start and stop their own PostgreSQL with them.

# Unpacks Debian's server, and those of its libraries that the system lacks. LLVM is only for its optional compiler.
unpack_postgres() (
  lock unpack || exit
  [[ -e $tools/postgres/installed ]] && exit
  mapfile -t packages < <(local_apt --simulate --no-install-recommends install postgresql |
    grep -oP '^Inst \K(postgresql-\d+|lib(?!llvm|z3|\S*perl)\S+)(?= )')
  ((${#packages[@]} > 0)) && unpack_into=$tools/postgres unpack "${packages[@]}" && touch "$tools/postgres/installed"
)

# Sets TUTTI_TEST_POSTGRES to the folder of initdb, unless that is set or the system has Debian's package.
has_postgres() {
  [[ -n ${TUTTI_TEST_POSTGRES:-} ]] || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null && return
  unpack_postgres || return
  local root=$tools/postgres

  # Root runs PostgreSQL as nobody, who may not be able to enter the checkout.
  if ((EUID == 0)); then
    postgres_copy=$(mktemp -d) && trap 'rm -rf "$postgres_copy"' EXIT || return
    cp -a "$root/." "$postgres_copy" && chmod -R a+rX "$postgres_copy" && root=$postgres_copy || return
  fi
  TUTTI_TEST_POSTGRES=$(echo "$root"/usr/lib/postgresql/*/bin)
  LD_LIBRARY_PATH=$(printf '%s:' "$root"{,/usr}/lib/"$(uname -m)"-linux-gnu)${LD_LIBRARY_PATH:-/usr/lib}
  export TUTTI_TEST_POSTGRES LD_LIBRARY_PATH
  "$TUTTI_TEST_POSTGRES/postgres" --version
}
