namespace Tutti.Collectives.Algorithms.Core;

/// <summary>A neighbour in a gather tree, and the message that passes between the two.</summary>
internal sealed record GatherEdge(int Peer, Region Message);

/// <summary>
/// One rank's part in a gather tree. The rank serves one child at a time, so a scatter is the exact reverse.
/// </summary>
/// <param name="Parent">The edge to the parent, or null at the root.</param>
/// <param name="Children">The edges to the children, in the order in which they send.</param>
/// <param name="Own">The rank's block.</param>
/// <param name="Packed">Where the rank's block lies among the blocks of its subtree.</param>
/// <param name="CopyAfter">How many children send before the block is copied there.</param>
internal sealed record GatherNode(GatherEdge? Parent, GatherEdge[] Children, Region Own, Region Packed, int CopyAfter)
{
    public void Gather(Team team)
    {
        foreach (Step step in ChildSteps(
            child => new Step(StepKind.Receive) { Peer = child.Peer, Target = child.Message }, Own, Packed))
        {
            team.Emit(step with { AfterPrevious = true });
        }

        // An inner rank forwards each segment as soon as it has arrived.
        if (Parent is { } parent)
            team.Emit(
                new Step(
                    StepKind.Send)
                { Peer = parent.Peer, Source = parent.Message, AfterPrevious = Children is [] });
    }

    public void Scatter(Team team)
    {
        if (Parent is { } parent)
            team.Receive(parent.Peer, parent.Message);

        bool followsParent = Parent is not null;
        foreach (Step step in ChildSteps(
            child => new Step(StepKind.Send) { Peer = child.Peer, Source = child.Message }, Packed, Own).Reverse())
        {
            team.Emit(step with { AfterPrevious = !followsParent });
            followsParent &= step.Count == 0;
        }
    }

    private Step[] ChildSteps(Func<GatherEdge, Step> transfer, Region copyFrom, Region copyTo)
    {
        List<Step> steps = [.. Children.Select(transfer)];
        if (Children is not [])
            steps.Insert(CopyAfter, new Step(StepKind.Copy) { Source = copyFrom, Target = copyTo });
        return [.. steps];
    }
}
