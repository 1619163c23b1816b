# shellcheck shell=bash
# The tests that need only .NET. One project at a time: the end-to-end tests need the cores to themselves.

dotnet_tests Collectives.Tests
dotnet_tests Server.Tests
dotnet_tests Agent.Tests
dotnet_tests EndToEnd.Tests
