# shellcheck shell=bash
# The server's tests. Those that are marked as slow or heavy need PostgreSQL.
source scripts/lib/postgres.sh

# shellcheck disable=SC2034  # scripts/lib/tally.sh reads it.
needs PostgreSQL has_postgres || dotnet_test_flags=(--filter 'Speed!=Slow&Speed!=Heavy')
dotnet_tests Server.Tests
