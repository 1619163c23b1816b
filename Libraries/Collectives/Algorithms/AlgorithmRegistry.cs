using Tutti.Collectives.Text;

namespace Tutti.Collectives.Algorithms;

/// <summary>The algorithms that a plan can choose among: the catalogue's, and those from schedule files.</summary>
internal sealed class AlgorithmRegistry(IEnumerable<Algorithm> schedules)
{
    /// <summary>The name of the schedules that the server makes by itself.</summary>
    public const string Synthesized = "greedy";

    // Rules may name the server's synthesized schedules before any exists.
    private static readonly Algorithm[] Reserved =
    [
        .. CustomSchedule.Collectives.Select(collective =>
            Unavailable(collective, Synthesized, "a schedule that the server has made for these ranks")),
    ];

    private readonly ImmutableArray<Algorithm> added = [.. schedules];

    public static AlgorithmRegistry BuiltIn { get; } = new([]);

    /// <summary>Makes a named algorithm that serves no call, because it has an unmet need.</summary>
    public static Algorithm Unavailable(Collective collective, string name, string need) =>
        new(collective, name, (_, _) => throw new InvalidOperationException($"{name} needs {need}."))
        {
            Limit = new RankLimit(need, _ => false),
            IsStandard = false,
        };

    public IEnumerable<Algorithm> For(Collective collective) =>
        Catalogue.For(collective).Concat(added.Where(each => each.Collective == collective));

    /// <inheritdoc cref="Catalogue.Find"/>
    public Algorithm? Find(Collective collective, string name) =>
        Catalogue.Find(collective, name)
        ?? added.Concat(Reserved).FirstOrDefault(each => each.Collective == collective && each.HasName(name));

    /// <summary>The error for a name that <see cref="Find"/> does not know.</summary>
    public string Unknown(Collective collective, string name) =>
        $"{Names.Quote(name)} is not an algorithm for {collective.Name}. " +
        Suggestion.Hint(name, For(collective).Select(algorithm => algorithm.Name));
}
