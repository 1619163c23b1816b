using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Algorithms.Core;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>Runs schedules: as each tile ends, it sets going whatever waited for it.</summary>
/// <remarks>
/// A receive grants credit as far as its target is free, so data lands where it belongs and is never queued. Ranks of
/// this agent need no transport: the receive reads the sender's buffer.
/// </remarks>
internal sealed class Executor(Communicator communicator, IFabric fabric)
{
    /// <summary>Small enough that a tile is still in the core's cache when the next step takes it up.</summary>
    private const int TileBytes = 128 << 10;

    /// <summary>Messages this long take a peer's connections in turn, so that several cores receive them.</summary>
    private const int BulkBytes = 1 << 20;

    // The newest first, so that a tile goes through all its steps before the next is begun.
    private readonly Stack<StepState> ready = new();
    private readonly Dictionary<IFrameLink, SendQueue> routes = [];
    private readonly EagerCredits?[] creditses = new EagerCredits?[communicator.Roster.Agents];
    private readonly Roster roster = communicator.Roster;
    private readonly Tenant tenant = fabric.Tenant;
    private CreditGranter? granter;
    private int lastStripe;

    public bool HasWork => ready.Count > 0;

    /// <summary>Roughly, the bytes of work that more threads could share.</summary>
    public long Backlog => ready.TryPeek(out StepState? flow) ? (flow.Count - flow.Claimed) * flow.Width : 0;

    public EagerCredits AllowanceOf(int agent) => creditses[agent] ??= new EagerCredits();

    public SendQueue RouteTo(int agent, TransportKind transport, int stripe = 0)
    {
        IFrameLink link = fabric.Link(agent, transport, stripe);
        return routes.TryGetValue(link, out SendQueue? route)
            ? route
            : routes[link] = new SendQueue(communicator, agent, link, tenant);
    }

    public void Start(ScheduleRun execution)
    {
        if (execution.Flows.Length == 0)
        {
            communicator.Finish(execution);
            return;
        }

        // Backwards, so that the first step ends up on top of the stack.
        for (int step = execution.Flows.Length - 1; step >= 0; step--)
        {
            if (execution.Flows[step] is { IsRemote: false } flow)
                StartLocally(flow);
        }

        foreach (StepState flow in execution.Flows)
        {
            if (flow.IsRemote)
                Evaluate(flow);
        }

        if (execution.Stamp.Signature.Collective == Collective.NeighborExchange)
            FindUnwantedNeighbours(execution);
    }

    public void Pair(StepState send, StepState receive)
    {
        (send.Partner, receive.Partner) = (receive, send);
        Evaluate(receive);
    }

    /// <summary>Sets a step going, as far as it now can.</summary>
    public void Evaluate(StepState flow)
    {
        if (flow.IsSpent)
            return;
        if (flow.Step.IsLocal || flow.Stash is not null)
            Push(flow);
        else if (flow.Partner is { } partner)
            Push(flow.Step.Receives ? flow : partner);
        else if (flow.IsRemote && flow.Step.Receives)
            Grant(flow);
        else if (flow.IsRemote)
            Send(flow);
    }

    /// <summary>Claims the next tile whose data is in this agent.</summary>
    public bool TryClaim(out Tile tile)
    {
        while (ready.TryPeek(out StepState? flow))
        {
            bool isLive = !flow.Execution.HasEnded;
            long available = isLive ? Available(flow) : 0;
            long count = flow.Stash is null ? Math.Min(available, TileBytes / flow.Width) : available;
            if (count == available)
                ready.Pop().IsQueued = false;
            if (!isLive)
                continue;
            flow.Partner?.Claim(count);
            tile = flow.Claim(count);
            return true;
        }

        tile = default;
        return false;
    }

    /// <summary>Ends a claimed tile, which may have been given up.</summary>
    public void End(Tile tile, bool done)
    {
        (StepState flow, StepState? sender) = (tile.Flow!, tile.Flow!.Partner);
        try
        {
            if (flow.Stash is { } stash)
            {
                flow.Stash = null;
                communicator.Receiver.Discard(stash);
            }

            if (sender is not null)
                Advance(sender, tile, done);
            Advance(flow, tile, done);
        }
        finally
        {
            sender?.Execution.Unpin();
            flow.Execution.Unpin();
        }
    }

    /// <summary>A plan has short segments for slow links, where one connection keeps urgent data in front.</summary>
    private static bool IsBulk(StepState flow) => !flow.Step.Receives && flow.Count * flow.Width >= BulkBytes
        && flow.Execution.SegmentBytes >= AlgorithmChoice.DefaultSegmentBytes;

    private static long Available(StepState flow) =>
        Math.Min(flow.Limit, flow.Partner?.Limit ?? long.MaxValue) - flow.Claimed;

    private void Advance(StepState flow, Tile tile, bool done)
    {
        ScheduleRun execution = flow.Execution;
        if (!done || execution.HasEnded || !flow.End(tile))
            return;

        Evaluate(flow);
        foreach (int dependent in execution.Schedule.Dependents[flow.Index])
            Evaluate(execution.Flows[dependent]);
        if (execution.Progress.IsComplete)
            communicator.Finish(execution);
    }

    private void Push(StepState flow)
    {
        bool isReady = flow.Stash is not null || flow.Count == 0 ? flow.Limit == flow.Count : Available(flow) > 0;
        if (!isReady || flow.IsQueued)
            return;
        flow.IsQueued = true;
        ready.Push(flow);
    }

    private void Grant(StepState receive)
    {
        if (receive.Credit == receive.Count || (receive.IsSmall && receive.Announcement != FrameKind.Offer))
            return;

        if (receive.AwaitsTurn || (tenant.Receiving.IsRegulated && receive.Count > 0))
        {
            (granter ??= new CreditGranter(communicator, tenant.Receiving, Credit)).Take(receive);
            return;
        }

        // Each grant at least doubles what is outstanding, which keeps the sender busy with few of them.
        long limit = receive.Limit;
        long granted = Math.Max(receive.Credit, 0);
        if (limit < receive.Count && limit - granted < Math.Max(granted - receive.Claimed, 1))
            return;
        Credit(receive, limit);
    }

    private void Credit(StepState receive, long limit)
    {
        receive.Credit = limit;
        RouteOf(receive).Note(receive.Header(FrameKind.Credit) with { Position = limit * receive.Width });
    }

    private void Send(StepState send)
    {
        if (send.Announcement is null)
        {
            if (send.IsSmall && send.Limit < send.Count)
                return;
            Announce(send);
        }

        RouteOf(send).Offer(send);
    }

    private void Announce(StepState send)
    {
        CallSignature call = send.Execution.Stamp.Signature;
        if (send.IsSmall && send.Count * send.Width <= tenant.Sending.LongestWhole
            && AllowanceOf(roster.AgentOf(send.Step.Peer)).TrySpend(send.Count * send.Width))
        {
            (send.Announcement, send.Credit) = (FrameKind.Eager, send.Count);
        }
        else if (send.IsSmall || call.IsPointToPoint || call.CountsDigest == CallSignature.LocalCounts)
        {
            // The receiver may have another length in mind, or no receive at all, and so not grant credit by itself.
            send.Announcement = FrameKind.Offer;
            RouteOf(send).Note(send.Header(FrameKind.Offer));
        }
        else
        {
            send.Announcement = FrameKind.Unspecified;
        }
    }

    private SendQueue RouteOf(StepState flow) =>
        flow.Route ??= RouteTo(
            roster.AgentOf(flow.Step.Peer), flow.Execution.Transport, IsBulk(flow) ? NextStripe() : 0);

    private int NextStripe() => lastStripe = (lastStripe + 1) % int.MaxValue;

    private void StartLocally(StepState flow)
    {
        if (flow.Step.IsLocal)
        {
            Push(flow);
            return;
        }

        LocalRank peer = communicator.Rank(flow.Step.Peer)!;
        long operation = flow.Execution.Stamp.Operation;
        if (peer.Launched < operation || flow.Partner is not null || peer.Errand?.Operation.Number == operation)
            return;

        ScheduleRun? theirs = peer.Running?.Stamp.Operation == operation ? peer.Running : null;
        if (theirs?.Precedes(flow.Message) == true)
            return;
        int step = theirs?.StepOf(flow.Execution.Rank.Number, flow.Message, sends: flow.Step.Receives) ?? -1;
        StepState? other = step < 0 ? null : theirs!.Flows[step];
        if (other?.Count != flow.Count)
            communicator.Receiver.Disagree(flow, other?.Count);
        else if (flow.Step.Receives)
            Pair(other, flow);
        else
            Pair(flow, other);
    }

    /// <summary>Finds ranks of this agent that count on a message which this rank's call does not have.</summary>
    private void FindUnwantedNeighbours(ScheduleRun execution)
    {
        IEnumerable<StepState> theirs = communicator.Ranks
            .Where(rank => rank.Running?.Stamp.Operation == execution.Stamp.Operation)
            .SelectMany(rank => rank.Running!.Flows);
        if (theirs.FirstOrDefault(flow => flow.Step.Peer == execution.Rank.Number && flow.Partner is null)
            is { } unwanted)
            communicator.Receiver.Disagree(unwanted, otherCount: null);
    }
}
