using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;

namespace Tutti.Collectives.Tests.Aggregation;

/// <summary>Members and four aggregators on a mesh.</summary>
internal sealed class DynamicGroup
{
    private readonly Mesh mesh;
    private readonly List<OverlayRouter> overlays = [];
    private readonly List<(AggregatedCall Call, int Member, InPlaceVector<long> Vector)> made = [];

    /// <summary>In an overlay, aggregators send straight to leaders. Otherwise routes are random.</summary>
    public DynamicGroup(Mesh mesh, DynamicSettings settings, int slots = int.MaxValue, bool overlay = false)
    {
        this.mesh = mesh;
        int[] aggregators = [.. Enumerable.Range(settings.Members, 4)];
        for (int node = 0; node < settings.Members + aggregators.Length; node++)
        {
            Mesh.PacketSender sender = mesh.SenderOf(node);
            int[] above = [.. aggregators.Where(other => other > node)];
            IRouter wanderer = new RandomRouter(mesh, above, mayEnd: settings.IsAggregator(node));
            if (settings.IsAggregator(node))
            {
                IRouter router = overlay ? LastHop.Instance : wanderer;
                Aggregators.Add(new DynamicAggregator(settings, node, slots, router, sender));
                sender.OnTimer = Aggregators[^1].OnTimer;
                mesh.Attach(node, Aggregators[^1].Receive);
            }
            else
            {
                overlays.Add(new OverlayRouter(aggregators, settings.Window));
                Members.Add(new DynamicMember(settings, node, overlay ? overlays[^1] : wanderer, sender));
                sender.OnTimer = Members[^1].OnTimer;
            }
        }
    }

    public List<DynamicMember> Members { get; } = [];

    public List<DynamicAggregator> Aggregators { get; } = [];

    /// <summary>Makes every member run calls one after another, beginning at a time of its own.</summary>
    public void Begin(AggregatedCall[] calls, Func<int, double>? timeOf = null)
    {
        foreach ((int node, DynamicMember member) in Members.Index())
        {
            Queue<AggregatedCall> waiting = [];
            void Next()
            {
                while (member.IsDone && waiting.TryDequeue(out AggregatedCall? call))
                    member.Start(call, made.Find(each => each.Call == call && each.Member == node).Vector);
            }

            made.AddRange(calls.Select(call =>
                (call, node, new InPlaceVector<long>(Samples.InputOf(node, call.Blocks), mesh.Pool))));
            mesh.At(timeOf?.Invoke(node) ?? mesh.Random.NextDouble(), () =>
            {
                waiting = new(calls);
                Next();
            });
            mesh.Attach(node, (int from, in Packet packet) =>
            {
                member.Receive(from, packet);
                Next();
            });
        }
    }

    /// <summary>Kills an aggregator. If members are told, each learns of it a little later.</summary>
    public void Kill(int aggregator, bool tell)
    {
        mesh.Dead.Add(aggregator);
        Aggregators[aggregator - Members.Count].Dispose();
        foreach ((OverlayRouter router, DynamicMember member) in tell ? overlays.Zip(Members) : [])
        {
            mesh.At(mesh.Now + 3 * mesh.Random.NextDouble(), () =>
            {
                router.Remove(aggregator);
                member.Recover(aggregator);
            });
        }
    }

    /// <summary>Runs to the end, and checks that all members have exact results and all tables are empty.</summary>
    public void Finish()
    {
        mesh.Run();
        Assert.All(Members, member => Assert.True(member.IsDone));
        foreach ((AggregatedCall call, int member, InPlaceVector<long> vector) in made)
            Assert.Equal(Samples.Expected(call, member, Members.Count), vector.Values);
        Assert.Equal(0, Aggregators.Sum(each => each.LiveBlocks));
    }

    private sealed class RandomRouter(Mesh mesh, int[] above, bool mayEnd) : IRouter
    {
        public int NextHop(int leader, int block) =>
            mesh.Random.Next(above.Length + (mayEnd ? 1 : 0)) is var choice && choice < above.Length
                ? above[choice]
                : leader;
    }
}
