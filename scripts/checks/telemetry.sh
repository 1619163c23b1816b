# shellcheck shell=bash
# The alert rules, checked by Prometheus's promtool.

if needs promtool unpack_for promtool prometheus; then
  check "promtool, on the rules" promtool check rules --lint-fatal charts/tutti/files/alerts.yaml
  check "promtool, on the rules' cases" promtool test rules tests/alerts/alerts.test.yaml
fi
