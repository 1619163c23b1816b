using System.CommandLine;
using System.Text.Json.Nodes;
using Tutti.Cli.Algorithms;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;

namespace Tutti.EndToEnd.Tests.Algorithms;

// These tests borrow the process's console, so nothing else may run beside them.
[Collection(nameof(AlgorithmCommandTests))]
[CollectionDefinition(nameof(AlgorithmCommandTests), DisableParallelization = true)]
public sealed class AlgorithmCommandTests
{
    [Fact]
    public void The_catalogue_in_JSON_has_an_entry_for_every_algorithm()
    {
        JsonArray entries = JsonNode.Parse(Run("algorithms --json"))!.AsArray();

        Assert.Equal(Catalogue.All.Length, entries.Count);
        Assert.Contains(entries, entry => $"{entry!["collective"]} {entry["name"]}" == "reduce-scatter circulant");
    }

    [Fact]
    public void An_alias_shows_the_algorithm_that_it_stands_for() =>
        Assert.Matches(@"^allreduce\s+hierarchical .*\s+\(also called ahc\)", Run("algorithms allreduce --algorithm AHC"));

    [Fact]
    public void A_thorough_proof_tries_each_kind_of_call_with_each_root() => Assert.Matches(
        @"^proved +broadcast +chain +49 calls\s+1 proved", Run("verify broadcast --algorithm chain --ranks 3-4 --thorough"));

    [Theory]
    [InlineData("algorithms alreduce", "Did you mean 'allreduce'?")]
    [InlineData("verify --algorithm rng", "Did you mean 'ring'?")]
    [InlineData("verify --ranks 0", "Give a count from 1 to 256")]
    [InlineData("verify --ranks 9-3", "Give a count from 1 to 256")]
    [InlineData("verify --algorithm one-shot --ranks 65", "needs at most 64 ranks")]
    public void Bad_input_is_refused_with_a_remedy(string commandLine, string remedy)
    {
        var refusal = Assert.Throws<CommandException>(() => Run(commandLine));

        Assert.Equal(ExitCode.BadUsage, refusal.ExitCode);
        Assert.Contains(remedy, refusal.Message, StringComparison.Ordinal);
    }

    private static string Run(string commandLine)
    {
        RootCommand root = [.. AlgorithmCommands.All];
        TextWriter console = Console.Out;
        using var output = new StringWriter();
        Console.SetOut(output);
        try
        {
            Assert.Equal(ExitCode.Success, root.Parse(commandLine).Invoke(new() { EnableDefaultExceptionHandler = false }));
            return output.ToString();
        }
        finally
        {
            Console.SetOut(console);
        }
    }
}
