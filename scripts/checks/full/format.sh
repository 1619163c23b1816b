# shellcheck shell=bash
# All of `dotnet format`, which analyzes the solution a second time. The part "lint" has the quick subset.

check "dotnet format" env Configuration=Release dotnet format Service.sln --verify-no-changes --no-restore
