using Tutti.Runtime.Kernels;

namespace Tutti.Planning.Verification;

/// <summary>Checks each element of each rank's result against the definition of the collective.</summary>
internal sealed class Specification(Scenario scenario, ReductionTrees trees)
{
    private readonly HashSet<(int Tree, int Contributors)> approved = [];

    public void Check(SymbolicMemory[] memories)
    {
        foreach (ScheduleRequest request in scenario.Requests)
        {
            ConversionStage stage =
                request.Conversion == Conversion.None ? ConversionStage.Raw : ConversionStage.Finished;
            foreach ((long position, int? origin, long index) in Expected(request.Shape, request.Rank))
            {
                Symbol found = memories[request.Rank].Result(position);
                Violation? violation = found.Stage == ConversionStage.Unwritten
                    ? new(ViolationKind.Lost, "is never written")
                    : found.Stage != stage ? new(ViolationKind.BadConversion, $"is {found.Stage}, not {stage}")
                    : origin is { } source ? CheckCopy(found, source, index)
                    : CheckSum(found, request.Rank, index) ?? CheckAgreement(found, memories[0], position);
                if (violation is not null)
                    throw new ViolationException(
                        violation.Kind, $"Rank {request.Rank}'s result[{position}] {violation.Message}.");
            }
        }
    }

    /// <summary>Each position of a result, the rank that it copies (null for a sum), and the index there.</summary>
    private IEnumerable<(long Position, int? Origin, long Index)> Expected(CallShape shape, int rank)
    {
        static IEnumerable<(long, int?, long)> Run(long position, int? origin, long index, long count) =>
            Enumerable.Range(0, checked((int)count)).Select(offset => (position + offset, origin, index + offset));

        IEnumerable<int> ranks = Enumerable.Range(0, shape.Ranks);
        CallShape ShapeAt(int other) => scenario.Requests[other].Shape;
        CallShape arriving = shape with { Counts = shape.ReceiveCounts };
        long count = shape.OutputCount(rank);
        return shape.Collective.Regular switch
        {
            _ when count == 0 => [],
            Collective.Broadcast => Run(0, shape.Root, 0, count),
            Collective.Scatter => Run(0, shape.Root, ShapeAt(shape.Root).BlockStart(rank), count),
            Collective.AllGather or Collective.Gather =>
                ranks.SelectMany(from => Run(shape.BlockStart(from), from, 0, shape.BlockCount(from))),
            Collective.AllToAll => ranks.SelectMany(from =>
                Run(arriving.BlockStart(from), from, ShapeAt(from).BlockStart(rank), arriving.BlockCount(from))),
            Collective.ReduceScatter => Run(0, null, shape.BlockStart(rank), count),
            _ => Run(0, null, 0, count),
        };
    }

    private Violation? CheckCopy(Symbol found, int origin, long index) => found.Tree == origin && found.Index == index
        ? null
        : new(ViolationKind.Misplaced,
            $"is element {found.Index} of rank {trees.Describe(found.Tree)}, not {index} of {origin}");

    private Violation? CheckSum(Symbol found, int rank, long index)
    {
        if (found.Index != index)
            return new(ViolationKind.Misplaced, $"is made of the inputs' element {found.Index}, not {index}");

        int contributors = scenario.Collective switch
        {
            Collective.Scan => rank + 1,
            Collective.ExScan => rank,
            _ => scenario.Ranks,
        };
        return approved.Add((found.Tree, contributors)) ? CheckTree(found.Tree, contributors) : null;
    }

    private Violation? CheckTree(int tree, int contributors)
    {
        List<int> leaves = trees.Leaves(tree);
        IEnumerable<int> expected = Enumerable.Range(0, contributors);
        if (expected.Except(leaves).ToArray() is [int missing, ..])
            return new(ViolationKind.Lost, $"lacks rank {missing}'s contribution");

        // A barrier needs only a contribution from every rank, however often.
        if (scenario.Collective == Collective.Barrier)
            return null;
        if (leaves.Count > contributors)
        {
            int surplus = leaves.CountBy(leaf => leaf).First(leaf => leaf.Value > 1 || leaf.Key >= contributors).Key;
            return new(ViolationKind.Doubled, $"counts rank {surplus}'s contribution too often");
        }

        if (scenario.Requests[0].InRankOrder && !leaves.SequenceEqual(expected))
            return new(ViolationKind.Reordered, $"is {trees.Describe(tree)}, which is not in rank order");
        if (!scenario.Algorithm.IsReproducible)
            return null;

        bool isPrefix = scenario.Collective is Collective.Scan or Collective.ExScan;
        int shared = isPrefix ? trees.SharedPrefix(contributors) : trees.SharedTotal();
        return tree == shared
            ? null
            : new(ViolationKind.Reordered, $"is {trees.Describe(tree)}, not the reproducible {trees.Describe(shared)}");
    }

    private Violation? CheckAgreement(Symbol found, SymbolicMemory first, long position) =>
        scenario.Collective == Collective.AllReduce && first.Result(position).Tree is var tree && tree != found.Tree
            ? new(
                ViolationKind.Disagreement, $"is {trees.Describe(found.Tree)}, but rank 0's is {trees.Describe(tree)}")
            : null;
}
