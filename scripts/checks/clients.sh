# shellcheck shell=bash
# The three languages in one communicator, and the samples in the manual.
source scripts/lib/node.sh
source scripts/lib/python.sh

has_all_clients() {
  has_node_client && has_python_client &&
    install_debian python3-torch g++ libgrpc++-dev libprotobuf-dev protobuf-compiler{,-grpc}
}

needs "the clients" has_all_clients && check "the Node client builds" build_node_client && dotnet_tests Clients.Tests
