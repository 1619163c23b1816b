# shellcheck shell=bash
# The three languages in one communicator, and the samples in the manual.
source scripts/lib/node.sh
source scripts/lib/python.sh

has_all_clients() {
  has_node_client && has_python_client &&
    install_debian python3-torch g++ libgrpc++-dev libprotobuf-dev protobuf-compiler{,-grpc}
}

lint_ranks() {
  debian_python -m flake8 tests/Clients.Tests/{Polyglot,Manual} tests/packages &&
    clients/node/node_modules/.bin/eslint -c clients/node/eslint.config.js tests/Clients.Tests/Polyglot
}

if needs "the clients" has_all_clients && check "the Node client builds" build_node_client; then
  needs flake8 has_python_linters && check "flake8 and eslint, on the tests' ranks" lint_ranks
  dotnet_tests Clients.Tests
fi
