# shellcheck shell=bash disable=SC2154  # scripts/lib sets $results.
# The tests that run tutti as processes. One of them saves the metrics of a server and an agent, for promtool.

metrics_are_well_formed() {
  promtool check metrics <"$results/scrapes/server.txt" && promtool check metrics <"$results/scrapes/agent.txt"
}

dotnet_tests EndToEnd.Tests
needs promtool unpack_for promtool prometheus && check "promtool, on real metrics" metrics_are_well_formed
