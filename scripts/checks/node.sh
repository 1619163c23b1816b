# shellcheck shell=bash disable=SC2154  # scripts/lib sets $results.
# The Node client: its types, its form and its tests.
source scripts/lib/node.sh

node_tests() {
  local report=$results/node.tap
  announce "clients/node"
  mkdir -p "$results"
  node --test --test-concurrency=1 --test-timeout=240000 --test-reporter=spec --test-reporter-destination=stdout \
    --test-reporter=tap --test-reporter-destination="$report" clients/node/test/*.test.js
  tally "clients/node" $? "$(grep -c '^ok ' "$report")" "$(grep -c '^not ok ' "$report")"
}

lock_names_no_registry() { ! grep '"resolved":' clients/node/package-lock.json; }

check "the Node client's lock file names no registry" lock_names_no_registry
if needs "the Node client" has_node_client && needs openssl install_debian openssl &&
  check "tsc, on the Node client" build_node_client; then
  check "eslint and prettier" npm run --silent --prefix clients/node lint
  node_tests
fi
