# shellcheck shell=bash
# The methods that need OR-Tools, which comes from NuGet.

dotnet_tests Synthesis.Tests
