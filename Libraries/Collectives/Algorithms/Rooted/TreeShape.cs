namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Turns a shape of tree, with rank 0 on top, into entries for the rooted collectives.</summary>
/// <param name="Family">Names the entries.</param>
/// <param name="Build">The tree for a rank count and a value of the parameter.</param>
internal sealed record TreeShape(Family Family, Func<int, int, Tree> Build)
{
    /// <summary>The values of the family's parameter, if it has one, that the planner considers.</summary>
    public Func<int, IEnumerable<int>> ParameterValues { get; init; } = _ => [];

    public Algorithm Broadcast => WithCost(tree => tree.BroadcastCost()).For(Collective.Broadcast, BroadcastDown);

    public Algorithm Reduce => WithCost(tree => tree.ReduceCost()).Reversed(Collective.Reduce, BroadcastDown);

    public Algorithm[] ScatterAndGather =>
    [
        WithCost(tree => tree.ScatterCost()).For(Collective.Scatter, Distribute),
        WithCost(tree => tree.GatherCost()).GatherFrom(Distribute),
    ];

    public Algorithm AllReduce => WithCost(tree => tree.AllReduceCost()).For(Collective.AllReduce, (team, work) =>
    {
        Tree tree = TreeFor(team, work);
        tree.Reduce(team, work.Vector);
        tree.Broadcast(team, work.Vector);
    });

    private Family WithCost(Func<Tree, Cost> cost) => Family.Parameters is [var parameter]
        ? Family with
        {
            Variants = ranks =>
                ParameterValues(ranks).Select(value => new Variant(cost(Build(ranks, value)), (parameter, value))),
        }
        : Family.WithCost(ranks => cost(Build(ranks, 0)));

    private void BroadcastDown(Team team, Workspace work) =>
        TreeFor(team, work).Broadcast(team.RootedAt(work.Root), work.Vector);

    private void Distribute(Team team, Workspace work) =>
        TreeFor(team, work).Scatter(team.RootedAt(work.Root), rank => work.Blocks[(rank + work.Root) % team.Size]);

    private Tree TreeFor(Team team, Workspace work) =>
        Build(team.Size, Family.Parameters is [var parameter] ? work.ValueOf(parameter) : 0);
}
