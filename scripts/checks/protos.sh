# shellcheck shell=bash
# The wire contract: its style, and that it still serves clients of the last release.
source scripts/lib/buf.sh

if needs buf has_buf; then
  check "buf lint" buf lint protos
  check "buf breaking" buf breaking protos --against protos/baseline.binpb
fi
