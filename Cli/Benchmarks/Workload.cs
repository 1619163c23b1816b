using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Benchmarks;

/// <summary>
/// The operation to measure: a collective or, if null, a send to the next rank with a receive from the previous one.
/// </summary>
internal sealed record Workload(Collective? Kind)
{
    public static IEnumerable<Workload> All => Enum.GetValues<Collective>()
        .Where(each => each != Collective.NeighborExchange)
        .Select(each => new Workload(each))
        .Append(new Workload(Kind: null));

    public string Name => Kind?.Name ?? "sendrecv";

    /// <summary>The collective that moves the same data when all blocks are equal.</summary>
    public Collective? Regular => Kind?.Regular;

    public bool Reduces => Kind?.Reduces ?? false;

    public bool HasRoot => Kind?.HasRoot ?? false;

    public bool HasBlocks => Kind?.HasBlocks ?? false;

    public bool IsIrregular => Kind?.IsIrregular ?? false;

    public bool MovesData => Kind != Collective.Barrier;

    public bool HasInPlaceForm =>
        Kind is not (null or Collective.AllToAllV or Collective.Barrier);

    /// <exception cref="FormatException">There is no such workload.</exception>
    public static Workload Parse(string text) =>
        All.FirstOrDefault(each => Names.Match(each.Name, text) || Names.Match($"{each.Name}perf", text))
        ?? throw new FormatException(
            $"{Names.Quote(text)} is not a collective. {Suggestion.Hint(text, All.Select(each => each.Name))}");

    /// <summary>Turns the algorithm's bandwidth into that of a link, as nccl-tests does.</summary>
    public double BusFactor(int ranks) =>
        Kind == Collective.AllReduce ? 2.0 * (ranks - 1) / ranks
        : HasBlocks ? (ranks - 1.0) / ranks
        : 1;
}
