using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Collectives.Tests.Aggregation;

/// <summary>The members and aggregators of a forest, on a mesh.</summary>
internal sealed class StaticGroup
{
    private readonly Mesh mesh;
    private readonly Forest forest;
    private readonly string? name;
    private readonly TreeMember?[] members;

    public StaticGroup(Mesh mesh, Forest forest, string? name = null)
    {
        (this.mesh, this.forest, this.name, members) = (mesh, forest, name, new TreeMember?[forest.Members]);
        for (int node = forest.Members; node <= forest.Trees.Max(tree => tree.Root); node++)
        {
            Aggregators.Add(new TreeAggregator(forest, node, mesh.Pool, mesh.SenderOf(node)));
            mesh.Attach(node, Aggregators[^1].Receive, name);
        }

        mesh.AfterEachEvent += () => PeakLive = Math.Max(PeakLive, Aggregators.Max(each => each.LiveBlocks));
    }

    public List<TreeAggregator> Aggregators { get; } = [];

    public int PeakLive { get; private set; }

    public bool IsDone => members.All(member => member is { IsDone: true });

    /// <summary>Members 0 to 6, under the leaves 7, 8 and 9, under a root.</summary>
    public static AggregationTree TwoLevels(int root = 10) =>
        new(7, [7, 7, 7, 8, 8, 8, 9, root, root, root, .. Enumerable.Repeat(AggregationTree.None, root - 9)]);

    /// <summary>Makes a member run calls one after another, beginning at a random time.</summary>
    public void Begin(int member, IEnumerable<(AggregatedCall Call, IVector Vector)> calls, double? time = null)
    {
        Queue<(AggregatedCall Call, IVector Vector)> waiting = new(calls);
        void Next()
        {
            if (members[member] is { IsDone: false } || !waiting.TryDequeue(out var next))
                return;
            members[member] = new TreeMember(forest, member, next.Call, next.Vector, mesh.SenderOf(member));
            members[member]!.Start();
        }

        mesh.At(time ?? mesh.Now + mesh.Random.NextDouble(), Next);
        mesh.Attach(member, (int from, in Packet packet) =>
        {
            members[member]!.Receive(from, packet);
            Next();
        }, name);
    }

    public T[] Begin<T>(AggregatedCall call, Func<int, T> vectorOf)
        where T : IVector
    {
        T[] vectors = [.. Enumerable.Range(0, forest.Members).Select(vectorOf)];
        for (int member = 0; member < vectors.Length; member++)
            Begin(member, [(call, vectors[member])]);
        return vectors;
    }

    public InPlaceVector<long> SampleOf(int member, AggregatedCall call) =>
        new(Samples.InputOf(member, call.Blocks), mesh.Pool);

    /// <summary>Runs calls on the usual samples, and checks their results.</summary>
    public void Run(params AggregatedCall[] calls)
    {
        InPlaceVector<long>[][] vectors =
            [.. members.Select((_, member) => Array.ConvertAll(calls, call => SampleOf(member, call)))];
        for (int member = 0; member < members.Length; member++)
            Begin(member, calls.Zip<AggregatedCall, IVector>(vectors[member]));
        Finish();
        for (int member = 0; member < members.Length; member++)
        {
            foreach ((AggregatedCall call, InPlaceVector<long> vector) in calls.Zip(vectors[member]))
                Assert.Equal(Samples.Expected(call, member, members.Length), vector.Values);
        }
    }

    /// <summary>Runs to the end, and checks that all members are done and no slot or byte is held.</summary>
    public void Finish()
    {
        mesh.Run();
        Assert.True(IsDone);
        Assert.Equal((0, 0), (Aggregators.Sum(each => each.LiveBlocks), mesh.Pool.RentedBytes));
    }
}
