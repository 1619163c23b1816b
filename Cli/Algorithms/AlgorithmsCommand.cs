using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;

namespace Tutti.Cli.Algorithms;

/// <summary><c>tutti algorithms</c>: prints the catalogue.</summary>
internal sealed class AlgorithmsCommand : Command
{
    private readonly Selection selection = new();
    private readonly Option<bool> json = JsonOutput.Flag();

    public AlgorithmsCommand()
        : base("algorithms", "List the algorithms of each collective, with their aliases, parameters and limits.")
    {
        Add(selection.Collective);
        Add(selection.Algorithm);
        Add(json);
        SetAction(parsed =>
        {
            Algorithm[] algorithms = selection.Read(parsed);
            if (parsed.GetValue(json))
                JsonOutput.Print(algorithms.Select(ToJson));
            else
                Print(algorithms);
        });
    }

    private static object ToJson(Algorithm algorithm) => new
    {
        Collective = algorithm.Collective.Name,
        algorithm.Name,
        algorithm.Aliases,
        algorithm.Summary,
        algorithm.Parameters,
        algorithm.KeepsRankOrder,
        Reproducible = algorithm.IsReproducible,
        algorithm.NeedsGroups,
        algorithm.ServesLocalCounts,
        Limit = algorithm.Limit?.Description,
    };

    private static void Print(Algorithm[] algorithms)
    {
        int width = algorithms.Max(algorithm => algorithm.Name.Length);
        foreach (var (index, group) in algorithms.GroupBy(algorithm => algorithm.Collective).Index())
        {
            Console.WriteLine(index == 0 ? group.Key.Name : $"\n{group.Key.Name}");
            foreach (Algorithm algorithm in group)
            {
                Console.WriteLine($"  {algorithm.Name.PadRight(width)}  {algorithm.Summary}");
                if (string.Join("; ", Notes(algorithm)) is { Length: > 0 } notes)
                    Console.WriteLine($"  {"".PadRight(width)}  ({notes})");
            }
        }
    }

    private static IEnumerable<string> Notes(Algorithm algorithm)
    {
        if (!algorithm.Aliases.IsEmpty)
            yield return $"also called {string.Join(", ", algorithm.Aliases)}";
        foreach (Parameter each in algorithm.Parameters)
            yield return $"{each.Name} is {each.Minimum} to {each.Maximum}, by default {each.Default}";
        if (algorithm.IsReproducible)
            yield return "reproducible";
        if (algorithm.ServesLocalCounts)
            yield return "serves local counts";
        if (algorithm.Limit is { } limit)
            yield return $"needs {limit.Description}";
    }
}
