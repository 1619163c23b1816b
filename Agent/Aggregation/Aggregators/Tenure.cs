using Grpc.Core;
using Tutti.Agent.Aggregation.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Aggregation.Aggregators;

/// <summary>One reservation at an aggregator: its streams, and the machines that combine what comes on them.</summary>
internal sealed class Tenure : IPacketSender
{
    private readonly Lock gate = new();
    private readonly Aggregator aggregator;
    private readonly Room room;
    private readonly int self;
    private readonly KeyValuePair<string, object?> tenant;
    private readonly TreeAggregator? trees;
    private readonly DynamicShard[] shards;

    // By node. Two aggregators may each be the other's parent, in different trees.
    private readonly Conduit?[] below, above;
    private bool hasDialled;
    private Ending? ending;

    public Tenure(Aggregator aggregator, AggregationTerms terms, int self, Room room)
    {
        (this.aggregator, Terms, this.self, this.room) = (aggregator, terms, self, room);
        tenant = Labels.Tenant(terms.Membership.Tenant);
        (below, above) = (new Conduit?[terms.Nodes], new Conduit?[terms.Nodes]);
        trees = terms.Forest is { } forest ? new TreeAggregator(forest, self, room, this) : null;
        shards = [.. Enumerable.Range(0, aggregator.Crew.Size)
            .Select(_ => new DynamicShard(terms.Dynamic, self, this, aggregator.Settings.Time, Fail))];
    }

    public AggregationTerms Terms { get; }

    public long Quota => Terms.QuotaOf(self);

    /// <summary>Serves the stream of a node below, until it ends.</summary>
    public async Task<Ending> ServeAsync(
        int node, IAsyncStreamReader<object> reader, IAsyncStreamWriter<Envelope> writer)
    {
        var conduit = new Conduit(Terms, room, aggregator.Settings);
        lock (gate)
        {
            if (ending is not null || below[node] is not null)
                return ending ?? new Ending("it has had a stream from this caller already", IsRefusal: true);
            below[node] = conduit;
            DialParents();
        }

        return await conduit.RunAsync(reader, writer, packet => DealAsync(node, packet));
    }

    public void Send(int node, in Packet packet)
    {
        int bytes = packet.Payload?.Length ?? 0;
        room.Tenant.CountSent(bytes);
        AggregatorMetrics.Sent.Add(bytes, tenant);
        bool goesUp = node >= Terms.Members && packet.Kind == PacketKind.Contribution;
        if ((goesUp ? above : below)[node] is { } conduit)
            conduit.Send(packet);
        else
            packet.Payload?.Release();
    }

    public void Work(int worker, int from, in Packet packet)
    {
        try
        {
            if (Purpose.Of(packet.Call).IsDynamic)
                shards[worker].Receive(from, packet);
            else
                trees!.Receive(from, packet);
        }
        catch (AggregationException error) when (error.Fault == AggregationFault.Mismatch)
        {
            // The call stalls. Its agents then compare their calls, and can name ranks where this knows only nodes.
        }
        catch (Exception error)
        {
            Fail(error);
        }
    }

    /// <summary>Ends all streams, and frees all blocks. False if it had ended already.</summary>
    public bool End(Ending cause)
    {
        lock (gate)
        {
            if (ending is not null)
                return false;
            ending = cause;
        }

        foreach (Conduit? conduit in below.Concat(above))
            conduit?.End(cause);
        trees?.Dispose();
        Array.ForEach(shards, shard => shard.Dispose());
        return true;
    }

    private void Fail(Exception error)
    {
        if (error is not AggregationException)
            aggregator.Settings.Log.IfUnexpected($"aggregating for '{Terms.Membership.Name}'", error);
        string cause = error.Message.TrimEnd('.');
        if (End(new Ending(cause, IsRefusal: true)))
            aggregator.Settings.Log.CannotAggregate(Terms.Membership.Name, cause);
    }

    /// <summary>A block stays with one worker, or with as many as it has accumulators.</summary>
    private ValueTask DealAsync(int from, in Packet packet)
    {
        aggregator.CountReceived(packet.Payload?.Length ?? 0, tenant);

        // Spills have no bound but the data, so they must not queue. Their order has to be kept, too.
        if (packet.Call.Sparse is not null)
        {
            Work(worker: 0, from, packet);
            return default;
        }

        Crew crew = aggregator.Crew;
        bool isDynamic = Purpose.Of(packet.Call).IsDynamic;
        int stripes = isDynamic ? Terms.Nodes - Terms.Members : Terms.Forest!.Trees.Length;
        int first = new BlockAffinity(crew.Size, Stripes: stripes).SubsetOf(packet.Id);
        int sharers = isDynamic ? 1 : packet.Call.Strategy.Sharers;
        return crew.AssignAsync((first + (from % sharers)) % crew.Size, this, from, packet);
    }

    /// <summary>Once a node below has come, the server has told every aggregator of the plan.</summary>
    private void DialParents()
    {
        if (hasDialled || Terms.Forest is not { } forest)
            return;
        hasDialled = true;
        IEnumerable<int> parents = forest.Trees.Where(tree => tree.ChildrenOf(self).Count > 0 && tree.Root != self)
            .Select(tree => tree.ParentOf(self));
        foreach (int parent in parents.Distinct())
        {
            Conduit conduit = above[parent] = new Conduit(Terms, room, aggregator.Settings);
            aggregator.Settings.Log.Observe("a stream to a parent aggregator", FollowAsync(parent, conduit));
        }
    }

    private async Task FollowAsync(int parent, Conduit conduit)
    {
        Ending lost = await Uplink.RunAsync(
            conduit, Terms, parent, aggregator.Settings, packet => DealAsync(parent, packet));
        var cause = new Ending($"it lost aggregator '{Terms.PeerOf(parent).Name}' above it: {lost.Cause}", true);
        if (End(cause) && !lost.IsRefusal)
            Losses.Report(aggregator.Server, aggregator.Settings.Log, Terms, parent, lost);
    }
}
