# shellcheck shell=bash disable=SC2154  # tally.sh sets $results.
# The Node client and Node's test runner, for the scripts that need them.

# install_locked FOLDER: installs a package's dependencies, unless those of this very lock file are there.
install_locked() (
  cd "$1" || exit
  cmp -s package-lock.json node_modules/.installed && exit
  timeout 300 npm ci --silent --ignore-scripts --no-audit && cp package-lock.json node_modules/.installed
)

install_node_client() { install_locked clients/node; }

# Builds it, once in a run.
build_node_client() {
  [[ -n ${node_client_is_built:-} ]] || { npm run --silent --prefix clients/node build && node_client_is_built=1; }
}

has_node_client() { has_npm && install_node_client; }

# node_tests FOLDER
node_tests() {
  local report=$results/${1//\//-}.tap
  announce "$1"
  mkdir -p "$results"
  node --test --test-concurrency=1 --test-timeout=240000 --test-reporter=spec --test-reporter-destination=stdout \
    --test-reporter=tap --test-reporter-destination="$report" "$1"/*.test.js
  tally "$1" $? "$(grep -c '^ok ' "$report")" "$(grep -c '^not ok ' "$report")"
}
