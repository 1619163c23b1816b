# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The Helm chart and the Dockerfile. Building the image is slow, and is left to scripts/try-image.

# The linter ends with 0 after a warning, so any output is a failure.
lint_dockerfile() {
  local findings
  findings=$("$tools/chart/node_modules/.bin/dockerfile-utils" lint Dockerfile) && [[ -z $findings ]] && return
  echo "$findings"
  return 1
}

if needs "the chart" scripts/chart-tools; then
  check "Dockerfile lint" lint_dockerfile
  dotnet_tests Chart.Tests
fi
