using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Text;
using Tutti.Collectives.Verification;

namespace Tutti.Collectives.Itineraries;

/// <summary>The outcome of having the verifier run the steps that agents would build from an itinerary.</summary>
/// <param name="Calls">How many calls were checked.</param>
/// <param name="Problems">None if it is right.</param>
internal sealed partial record ItineraryProof(int Calls, IReadOnlyList<Problem> Problems)
{
    // One call with an element in each chunk proves an itinerary. Others try what the guide adds, if they are cheap.
    private const int MostMovesForVariants = 5_000;

    public static ItineraryProof Of(Itinerary itinerary)
    {
        // This also bounds the verifier's memory: sound hops are as many as the chunks that nodes must hold.
        if (Ledger.Audit(itinerary) is [_, ..] problems)
            return new ItineraryProof(0, problems);

        int calls = 0;
        foreach (ScheduleRequest call in CallsOf(itinerary))
        {
            calls++;
            if (Verifier.Check(Scenario.Uniform(call)) is { } flaw)
                return new ItineraryProof(calls, [new Problem(itinerary.NodesLine, Explain(flaw, itinerary))]);
        }

        return new ItineraryProof(calls, []);
    }

    private static IEnumerable<ScheduleRequest> CallsOf(Itinerary itinerary)
    {
        (Collective collective, int ranks) = (itinerary.Collective, itinerary.Nodes.Length);
        long count = (long)itinerary.Chunks * (collective.HasBlocks ? 1 : itinerary.Blocks);
        var shape = new CallShape(collective, ranks, count, itinerary.Root);
        var plain = new ScheduleRequest(new(itinerary.AsAlgorithm()), shape, RankLayout.Flat(ranks), Rank: 0);
        yield return plain;
        if (itinerary.Moves > MostMovesForVariants)
            yield break;

        yield return plain with
        {
            InPlace = true,
            Shape = shape with { Count = (count / 2) + 1, Root = (itinerary.Root + 1) % ranks },
        };
        yield return plain with
        {
            Shape = shape with { Count = (2 * count) + 1 },
            Layout = plain.Layout with { Order = [.. plain.Layout.Order.Reverse()] },
            Conversion = collective.Reduces ? Conversion.PrepareAndFinish : Conversion.None,
            PassCount = 2 * shape.WholeCount,
        };
    }

    private static string Explain(Flaw flaw, Itinerary itinerary)
    {
        string NameOf(Match rank) =>
            Names.Quote(itinerary.Nodes[int.Parse(rank.Groups[1].ValueSpan, CultureInfo.InvariantCulture)]);

        return flaw.Kind == FlawKind.Disagreement
            ? $"The nodes {NameOf(Rank().Match(flaw.Message))} and {Names.Quote(itinerary.Nodes[0])} reduce a chunk " +
                "in different orders, so their bits could differ. Reduce each chunk once, and copy the result."
            : Rank().Replace(flaw.Message, rank => $"node {NameOf(rank)}");
    }

    [GeneratedRegex("[Rr]ank ([0-9]+)")]
    private static partial Regex Rank();
}
