# shellcheck shell=bash
# The Node client: its types, its form and its tests.
source scripts/lib/node.sh

lock_names_no_registry() { ! grep '"resolved":' clients/node/package-lock.json; }

check "the Node client's lock file names no registry" lock_names_no_registry
if needs "the Node client" has_node_client && needs openssl install_debian openssl &&
  check "tsc, on the Node client" build_node_client; then
  check "eslint and prettier" npm run --silent --prefix clients/node lint
  node_tests clients/node/test
fi
