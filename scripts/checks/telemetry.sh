# shellcheck shell=bash disable=SC2154  # scripts/lib sets $results.
# Prometheus's own verdict on the alert rules, and on the metrics of a server and an agent that have done work.

# The end-to-end tests leave their scrapes among the results. When this part runs alone, it runs the one that does.
metrics_are_well_formed() {
  [[ -d $results/scrapes ]] ||
    dotnet test tests/EndToEnd.Tests -c Release --no-build --filter Every_metric_that_is_named_exists || return
  promtool check metrics <"$results/scrapes/server.txt" && promtool check metrics <"$results/scrapes/agent.txt"
}

if needs promtool unpack_for promtool prometheus; then
  check "promtool, on the rules" promtool check rules --lint-fatal charts/tutti/files/alerts.yaml
  check "promtool, on the rules' cases" promtool test rules tests/alerts/alerts.test.yaml
  check "promtool, on real metrics" metrics_are_well_formed
fi
