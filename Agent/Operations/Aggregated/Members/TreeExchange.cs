using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Runs a member's calls, one at a time, on static or dynamic trees.</summary>
internal sealed class TreeExchange : IDisposable
{
    private readonly AggregationPlan plan;
    private readonly Roster roster;
    private readonly BlockPool memory;
    private readonly IPayloadPool pool;
    private readonly IPacketSender sender;
    private readonly OverlayRouter router;
    private readonly DynamicMember onDynamicTrees;
    private TreeMember? onStaticTrees;
    private IVector? vector;

    public TreeExchange(
        AggregationPlan plan, Roster roster, BlockPool memory, IPayloadPool pool, ITimedPacketSender sender)
    {
        (this.plan, this.roster, this.memory, this.pool, this.sender) = (plan, roster, memory, pool, sender);
        router = new OverlayRouter([.. plan.Aggregators], plan.Dynamic.Window);
        onDynamicTrees = new DynamicMember(plan.Dynamic, roster.Self, router, sender);
    }

    /// <summary>Starts a call, given the operations of all local ranks in rank order.</summary>
    public void Start(AggregatedCall call, Operation[] operations)
    {
        vector = call.Sparse is null
            ? new LocalVector(call, operations, plan.BlockBytes, pool)
            : new LocalEntries(call, operations, roster, memory, pool);
        if (AggregatedSignature.Of(call).IsDynamic)
        {
            onDynamicTrees.Start(call, vector);
            return;
        }

        // Staggering keeps an aggregator's cores out of each other's way, so it pays only where they share blocks.
        Forest forest = plan.Forest!;
        forest = call.Strategy.WorkersPerBlock > 1 ? forest with { Stagger = Math.Max(1, forest.Window / 4) } : forest;
        onStaticTrees = new TreeMember(forest, roster.Self, call, vector, sender);
        onStaticTrees.Start();
    }

    public void Receive(int from, in Packet packet)
    {
        if (AggregatedSignature.Of(packet.Call).IsDynamic)
            onDynamicTrees.Receive(from, packet);
        else if (onStaticTrees is not null)
            onStaticTrees.Receive(from, packet);
        else
            packet.Payload?.Release();
    }

    /// <summary>Dynamic trees go on without an aggregator, and redo what it had not finished.</summary>
    public void Avoid(int aggregator)
    {
        router.Remove(aggregator);
        onDynamicTrees.Recover(aggregator);
    }

    /// <summary>Returns true once for each call, when the ranks' outputs are complete.</summary>
    public bool TryFinish()
    {
        if (vector is null || !(onStaticTrees?.IsDone ?? onDynamicTrees.IsDone))
            return false;
        (vector as LocalEntries)?.Deliver();
        Abandon();
        return true;
    }

    /// <summary>Forgets the current call. A call on dynamic trees must have ended first.</summary>
    public void Abandon()
    {
        (vector as LocalEntries)?.Dispose();
        (onStaticTrees, vector) = (null, null);
    }

    public void Dispose()
    {
        Abandon();
        onDynamicTrees.Dispose();
    }
}
