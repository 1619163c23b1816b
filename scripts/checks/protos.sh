# shellcheck shell=bash disable=SC2154  # scripts/lib sets $tools.
# The wire contract.

buf_version=1.76.0
buf=$tools/buf-$buf_version/node_modules/.bin/buf

if needs buf install_npm "buf-$buf_version" "@bufbuild/buf@$buf_version"; then
  check "buf lint" "$buf" lint protos
fi
