using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Planning.Verification;
using Tutti.Runtime.Kernels;

namespace Tutti.Planning.ScheduleFiles;

/// <summary>The result of verifying the steps that agents would build from a custom schedule.</summary>
/// <param name="Calls">How many calls were checked.</param>
/// <param name="Problems">The problems found, which are none if the schedule is right.</param>
internal sealed partial record ScheduleProof(int Calls, IReadOnlyList<Problem> Problems)
{
    // One call with an element in each chunk proves a schedule. If it is small, more calls test the builder too.
    private const int MaxMovesForVariants = 5_000;

    public static ScheduleProof Of(CustomSchedule schedule)
    {
        // This check also bounds the verifier's memory: valid hops are only as many as the chunks that nodes must hold.
        if (ChunkTracker.Check(schedule) is [_, ..] problems)
            return new ScheduleProof(0, problems);

        int calls = 0;
        foreach (ScheduleRequest call in CallsOf(schedule))
        {
            calls++;
            if (Verifier.Check(Scenario.Uniform(call)) is { } violation)
                return new ScheduleProof(calls, [new Problem(schedule.NodesLine, Explain(violation, schedule))]);
        }

        return new ScheduleProof(calls, []);
    }

    private static IEnumerable<ScheduleRequest> CallsOf(CustomSchedule schedule)
    {
        (Collective collective, int ranks) = (schedule.Collective, schedule.Nodes.Length);
        long count = (long)schedule.Chunks * (collective.HasBlocks ? 1 : schedule.Blocks);
        var shape = new CallShape(collective, ranks, count, schedule.Root);
        var plain = new ScheduleRequest(new(schedule.AsAlgorithm()), shape, RankLayout.Flat(ranks), Rank: 0);
        yield return plain;
        if (schedule.Moves > MaxMovesForVariants)
            yield break;

        yield return plain with
        {
            InPlace = true,
            Shape = shape with { Count = (count / 2) + 1, Root = (schedule.Root + 1) % ranks },
        };
        yield return plain with
        {
            Shape = shape with { Count = (2 * count) + 1 },
            Layout = plain.Layout with { Order = [.. plain.Layout.Order.Reverse()] },
            Conversion = collective.Reduces ? Conversion.PrepareAndFinish : Conversion.None,
            PassCount = 2 * shape.WholeCount,
        };
    }

    private static string Explain(Violation violation, CustomSchedule schedule)
    {
        string NameOf(Match rank) =>
            Names.Quote(schedule.Nodes[int.Parse(rank.Groups[1].ValueSpan, CultureInfo.InvariantCulture)]);

        return violation.Kind == ViolationKind.Disagreement
            ? $"The nodes {NameOf(Rank().Match(violation.Message))} and {Names.Quote(schedule.Nodes[0])} " +
                "reduce a chunk in different orders, so their bits could differ. " +
                "Reduce each chunk once, and copy the result."
            : Rank().Replace(violation.Message, rank => $"node {NameOf(rank)}");
    }

    [GeneratedRegex("[Rr]ank ([0-9]+)")]
    private static partial Regex Rank();
}
