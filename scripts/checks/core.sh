# shellcheck shell=bash
# The tests that need only .NET. The end-to-end tests need the cores to themselves; the later ones leave time to spare.

dotnet_tests EndToEnd.Tests
aside dotnet_tests Collectives.Tests
dotnet_tests Server.Tests
dotnet_tests Agent.Tests
