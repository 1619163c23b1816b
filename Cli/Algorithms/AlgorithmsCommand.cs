using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Simulation.Protocols;

namespace Tutti.Cli.Algorithms;

/// <summary><c>tutti algorithms</c>: prints the catalogue.</summary>
internal sealed class AlgorithmsCommand : Command
{
    private readonly AlgorithmFlags flags = new();
    private readonly Option<bool> json = JsonOutput.Flag();

    public AlgorithmsCommand()
        : base("algorithms", "List the algorithms of each collective, with their aliases, parameters and limits.")
    {
        Add(flags.Collective);
        Add(flags.Algorithm);
        Add(json);
        SetAction(parsed =>
        {
            AlgorithmListing[] algorithms = flags.List(parsed);
            if (parsed.GetValue(json))
                JsonOutput.Print(algorithms.Select(ToJson));
            else
                Print(algorithms);
        });
    }

    private static object ToJson(AlgorithmListing algorithm) => new
    {
        Collective = algorithm.Collective.Name,
        algorithm.Name,
        algorithm.Kind,
        algorithm.Aliases,
        algorithm.Summary,
        algorithm.Parameters,
        algorithm.Choices,
        KeepsRankOrder = algorithm.Schedule is { KeepsRankOrder: true },
        Reproducible = algorithm.Schedule is { IsReproducible: true },
        NeedsGroups = algorithm.Schedule is { NeedsGroups: true },
        ServesLocalCounts = algorithm.Schedule is { ServesLocalCounts: true },
        Limit = algorithm.Schedule?.Limit?.Description,
    };

    private static void Print(AlgorithmListing[] algorithms)
    {
        int width = algorithms.Max(algorithm => algorithm.Name.Length);
        foreach (var (index, group) in algorithms.GroupBy(algorithm => algorithm.Collective).Index())
        {
            Console.WriteLine(index == 0 ? group.Key.Name : $"\n{group.Key.Name}");
            foreach (AlgorithmListing algorithm in group)
            {
                Console.WriteLine($"  {algorithm.Name.PadRight(width)}  {algorithm.Summary}");
                if (string.Join("; ", Notes(algorithm)) is { Length: > 0 } notes)
                    Console.WriteLine($"  {"".PadRight(width)}  ({notes})");
            }
        }
    }

    private static IEnumerable<string> Notes(AlgorithmListing algorithm)
    {
        if (algorithm.Schedule is null)
            yield return algorithm.Kind;
        if (!algorithm.Aliases.IsEmpty)
            yield return $"also called {string.Join(", ", algorithm.Aliases)}";
        foreach (WordParameter each in algorithm.Choices)
            yield return $"{each.Name} is {string.Join('|', each.Words)}";
        foreach (Parameter each in algorithm.Parameters)
            yield return $"{each.Name} is {each.Minimum} to {each.Maximum}, by default {each.Default}";
        if (algorithm.Schedule is { IsReproducible: true })
            yield return "reproducible";
        if (algorithm.Schedule is { ServesLocalCounts: true })
            yield return "serves local counts";
        if (algorithm.Schedule?.Limit is { } limit)
            yield return $"needs {limit.Description}";
    }
}
