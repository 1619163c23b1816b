using System.Runtime.CompilerServices;
using Tutti.Collectives.Algorithms;

namespace Tutti.Planning.Prediction;

/// <summary>
/// An algorithm for a class of call. Candidates are equal if their schedules are, whatever their segment sizes.
/// </summary>
internal sealed record Candidate(AlgorithmChoice Choice, CallClass Class)
{
    // The count is divisible by every rank count of a profiler, so that blocks are equal.
    private const long TrialCount = 720_720L << 8;

    /// <summary>
    /// The candidate that has the same steps when all blocks are equal, so that it is simulated only once.
    /// </summary>
    public Candidate Regular => Class == CallClass.LocalCounts ? this : new(
        Choice with
        {
            Algorithm = Choice.Algorithm is { Collective.IsIrregular: true } form
                && Catalogue.Find(form.Collective.Regular, form.Name) is { } twin && twin.Build == form.Build
                ? twin
                : Choice.Algorithm,
        },
        Choice.Algorithm.OrdersOnDemand ? Class : CallClass.General);

    /// <summary>The equivalent candidate for a communicator with a share of the ranks.</summary>
    public Candidate ScaledDown(double share)
    {
        AlgorithmChoice choice = Choice;
        foreach (Parameter parameter in Choice.Algorithm.Parameters)
        {
            if (parameter.GrowsWithRanks && parameter.ValueIn(choice.Parameters) is > 0 and var value)
            {
                long smaller = Math.Max((long)Math.Round(value * Math.Sqrt(share)), 1);
                choice = choice with { Parameters = choice.Parameters.SetItem(parameter.Name, smaller) };
            }
        }

        return this with { Choice = choice };
    }

    /// <summary>A clause that says why the candidate cannot serve a communicator, or null if it can.</summary>
    public string? Obstacle(RankLayout layout, bool reproducible) => Choice.Algorithm switch
    {
        { ServesLocalCounts: false } when Class == CallClass.LocalCounts => "it needs every rank to know all counts",
        { KeepsRankOrder: false } when Class == CallClass.Ordered => "it does not keep rank order",
        { Limit: { } limit } when !limit.Admits(layout.Order.Length) => $"it needs {limit.Description}",
        { IsReproducible: false } algorithm when reproducible && algorithm.Collective.Reduces =>
            "it does not reduce in the fixed order that a reproducible communicator needs",
        _ => null,
    };

    /// <summary>The call on which the candidate is profiled. Its elements stand for any number of bytes.</summary>
    public CallShape TrialShape(RankLayout layout)
    {
        int ranks = layout.Order.Length;
        Collective collective = Choice.Algorithm.Collective;
        if (collective == Collective.Barrier)
            return CallShape.Barrier(ranks);

        // A root at the head of its group would favour trees that ignore groups, and rank 0 would favour those that
        // keep rank order by ending there.
        int root = Class == CallClass.Ordered ? ranks / 2 : layout.Groups.Contains(1) ? layout.Order[1] : 0;
        BlockCounts? counts = collective.IsIrregular ? new([.. Enumerable.Repeat(TrialCount, ranks)]) : null;
        return new CallShape(collective, ranks, TrialCount, root)
        {
            Class = Class,
            Counts = counts,
            ReceiveCounts = collective.Regular == Collective.AllToAll ? counts : null,
        };
    }

    public bool Equals(Candidate? other) =>
        other is not null && Class == other.Class && ReferenceEquals(Choice.Algorithm, other.Choice.Algorithm)
        && (Choice.Parameters == other.Choice.Parameters || Choice.Parameters.SequenceEqual(other.Choice.Parameters));

    public override int GetHashCode() => RuntimeHelpers.GetHashCode(Choice.Algorithm);
}
