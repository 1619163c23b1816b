# shellcheck shell=bash
# The Node client, for the scripts that need it.

# Installs its dependencies, unless those of this very lock file are there.
install_node_client() (
  cd clients/node || exit
  cmp -s package-lock.json node_modules/.installed && exit
  timeout 300 npm ci --silent --ignore-scripts --no-audit && cp package-lock.json node_modules/.installed
)

# Builds it, once in a run.
build_node_client() {
  [[ -n ${node_client_is_built:-} ]] || { npm run --silent --prefix clients/node build && node_client_is_built=1; }
}

has_node_client() { has_npm && install_node_client; }
