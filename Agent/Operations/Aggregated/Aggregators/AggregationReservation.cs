using Grpc.Core;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>One plan's reservation at an aggregator: its streams, and the state machines behind them.</summary>
internal sealed class AggregationReservation : IPacketSender
{
    private readonly Lock gate = new();
    private readonly Aggregator aggregator;
    private readonly ReservedMemory memory;
    private readonly int self;
    private readonly KeyValuePair<string, object?> tenant;
    private readonly TreeAggregator? trees;
    private readonly DynamicShard[] shards;

    // The streams, by node. Two aggregators may each be the other's parent, in different trees.
    private readonly PacketStream?[] below, above;
    private bool isConnected;
    private StreamEnd? end;

    public AggregationReservation(Aggregator aggregator, AggregationPlan plan, int self, ReservedMemory memory)
    {
        (this.aggregator, Plan, this.self, this.memory) = (aggregator, plan, self, memory);
        tenant = Labels.Tenant(plan.Membership.Tenant);
        (below, above) = (new PacketStream?[plan.Nodes], new PacketStream?[plan.Nodes]);
        trees = plan.Forest is { } forest ? new TreeAggregator(forest, self, memory, this) : null;
        shards = [.. Enumerable.Range(0, aggregator.Workers.Size)
            .Select(_ => new DynamicShard(plan.Dynamic, self, this, aggregator.Settings.Time, Fail))];
    }

    public AggregationPlan Plan { get; }

    public long Quota => Plan.QuotaOf(self);

    /// <summary>Serves the stream of a node below, until it ends.</summary>
    public async Task<StreamEnd> ServeAsync(
        int node, IAsyncStreamReader<object> reader, IAsyncStreamWriter<OutgoingPacket> writer)
    {
        var stream = new PacketStream(Plan, memory, aggregator.Settings);
        lock (gate)
        {
            if (end is not null || below[node] is not null)
                return end ?? new StreamEnd("it has had a stream from this caller already", IsRefusal: true);
            below[node] = stream;
            ConnectToParents();
        }

        return await stream.RunAsync(reader, writer, packet => DispatchAsync(node, packet));
    }

    public void Send(int node, in Packet packet)
    {
        int bytes = packet.Payload?.Length ?? 0;
        memory.Tenant.CountSent(bytes);
        AggregatorMetrics.Sent.Add(bytes, tenant);
        bool goesUp = node >= Plan.Members && packet.Kind == PacketKind.Contribution;
        if ((goesUp ? above : below)[node] is { } stream)
            stream.Send(packet);
        else
            packet.Payload?.Release();
    }

    public void Work(int worker, int from, in Packet packet)
    {
        try
        {
            if (AggregatedSignature.Of(packet.Call).IsDynamic)
                shards[worker].Receive(from, packet);
            else
                trees!.Receive(from, packet);
        }
        catch (AggregationException error) when (error.Fault == AggregationFault.Mismatch)
        {
            // The call stalls. Its agents then compare their calls, and can name the ranks that differ.
        }
        catch (Exception error)
        {
            Fail(error);
        }
    }

    /// <summary>Ends all streams and frees all blocks. Returns false if the reservation had ended already.</summary>
    public bool End(StreamEnd cause)
    {
        lock (gate)
        {
            if (end is not null)
                return false;
            end = cause;
        }

        foreach (PacketStream? stream in below.Concat(above))
            stream?.End(cause);
        trees?.Dispose();
        Array.ForEach(shards, shard => shard.Dispose());
        return true;
    }

    private void Fail(Exception error)
    {
        if (error is not AggregationException)
            aggregator.Settings.Log.IfUnexpected($"aggregating for '{Plan.Membership.Name}'", error);
        string cause = error.Message.TrimEnd('.');
        if (End(new StreamEnd(cause, IsRefusal: true)))
            aggregator.Settings.Log.CannotAggregate(Plan.Membership.Name, cause);
    }

    /// <summary>A block stays with one worker, or with as many as it has accumulators.</summary>
    private ValueTask DispatchAsync(int from, in Packet packet)
    {
        aggregator.CountReceived(packet.Payload?.Length ?? 0, tenant);

        // Only the data bounds a sparse call's packets, so they must not queue. They must also stay in order.
        if (packet.Call.Sparse is not null)
        {
            Work(worker: 0, from, packet);
            return default;
        }

        AggregatorWorkers workers = aggregator.Workers;
        bool isDynamic = AggregatedSignature.Of(packet.Call).IsDynamic;
        int stripes = isDynamic ? Plan.Nodes - Plan.Members : Plan.Forest!.Trees.Length;
        int first = new BlockAffinity(workers.Size, Stripes: stripes).SubsetOf(packet.Id);
        int sharing = isDynamic ? 1 : packet.Call.Strategy.WorkersPerBlock;
        return workers.AssignAsync((first + (from % sharing)) % workers.Size, this, from, packet);
    }

    /// <summary>Once a child has connected, the server has told every aggregator of the plan.</summary>
    private void ConnectToParents()
    {
        if (isConnected || Plan.Forest is not { } forest)
            return;
        isConnected = true;
        IEnumerable<int> parents = forest.Trees.Where(tree => tree.ChildrenOf(self).Count > 0 && tree.Root != self)
            .Select(tree => tree.ParentOf(self));
        foreach (int parent in parents.Distinct())
        {
            PacketStream stream = above[parent] = new PacketStream(Plan, memory, aggregator.Settings);
            aggregator.Settings.Log.Observe("a stream to a parent aggregator", RunParentStreamAsync(parent, stream));
        }
    }

    private async Task RunParentStreamAsync(int parent, PacketStream stream)
    {
        StreamEnd lost = await AggregatorConnector.RunAsync(
            stream, Plan, parent, aggregator.Settings, packet => DispatchAsync(parent, packet));
        var cause = new StreamEnd($"it lost aggregator '{Plan.PeerOf(parent).Name}' above it: {lost.Cause}", true);
        if (End(cause) && !lost.IsRefusal)
            aggregator.Services.ReportLoss(Plan, parent, lost);
    }
}
