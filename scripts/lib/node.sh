# shellcheck shell=bash disable=SC2154  # tally.sh sets $results, and tools.sh has the lock.
# The Node client and Node's test runner, for the scripts that need them.

# install_locked FOLDER: installs a package's dependencies, unless those of this very lock file are there.
install_locked() (
  lock "${1//\//-}" && cd "$1" || exit
  cmp -s package-lock.json node_modules/.installed && exit
  timeout 300 npm ci --silent --ignore-scripts --no-audit && cp package-lock.json node_modules/.installed
)

install_node_client() { install_locked clients/node; }

# Builds the client once in a run, since other parts may be using the result.
build_node_client() (
  lock clients-node || exit
  [[ -e $results/node-client-built ]] && exit
  npm run --silent --prefix clients/node build && touch "$results/node-client-built"
)

has_node_client() { has_npm && install_node_client; }

# node_tests FOLDER
node_tests() {
  local report=$results/${1//\//-}.tap status skipped
  announce "$1"
  node --test --test-concurrency=1 --test-timeout=240000 --test-reporter=spec --test-reporter-destination=stdout \
    --test-reporter=tap --test-reporter-destination="$report" "$1"/*.test.js
  status=$?
  skipped=$(grep -cE '^ok .* # (SKIP|TODO)' "$report")
  tally "$1" $status $(($(grep -c '^ok ' "$report") - skipped)) "$(grep -c '^not ok ' "$report")" "$skipped"
}
