# shellcheck shell=bash disable=SC2154  # scripts/lib/tools.sh sets $tools.
# The linter of the protos.

buf_version=1.76.0

has_buf() { install_npm "buf-$buf_version" "@bufbuild/buf@$buf_version"; }

buf() { "$tools/buf-$buf_version/node_modules/.bin/buf" "$@"; }
