# shellcheck shell=bash
# The wire contract. scripts/refresh-baselines accepts a change that breaks it.
source scripts/lib/buf.sh

if needs buf has_buf; then
  check "buf lint" buf lint protos
  check "buf breaking" buf breaking protos --against protos/baseline.binpb
fi
