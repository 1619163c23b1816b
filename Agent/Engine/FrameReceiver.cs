using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>Checks each frame against the call that it is for, and only then lets it touch a buffer.</summary>
internal sealed class FrameReceiver(Communicator communicator)
{
    /// <summary>Twice what a sender can have unanswered, for each of its ranks.</summary>
    private const int MostKeptNotes = 2 * SessionLimits.MaxPending;

    private readonly Roster roster = communicator.Roster;
    private readonly int[] keptFrom = new int[communicator.Roster.Size];

    private Executor Executor => communicator.Executor;

    /// <summary>Claims the tile that the payload fills, if it can land at once.</summary>
    /// <remarks>The caller must end that tile even if this throws, or its call would never be answered.</remarks>
    public void Accept(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload, ref Tile? claimed)
    {
        if (header.Kind == FrameKind.Refund)
        {
            Executor.AllowanceOf(agent).Refund(header.Length);
            return;
        }

        if (Flaw(agent, header) is { } flaw)
        {
            communicator.Watchdog.Accuse(roster.Fault(agent, flaw));
            return;
        }

        claimed = Route(communicator.Rank(header.To)!, header, payload);
        communicator.CloseProtocol.Arrived(header.From, header.Traffic);
    }

    /// <summary>Hands a frame that was kept to the collective that has now started.</summary>
    public void Replay(LocalRank rank, in UnexpectedMessage arrival)
    {
        if (Find(rank, arrival.Header) is { } flow)
            Replay(flow, arrival);
        else
            Discard(arrival);
    }

    public void Replay(StepState flow, in UnexpectedMessage arrival)
    {
        if (!Fits(flow, arrival.Header))
        {
            Discard(arrival);
            return;
        }

        if (arrival.Header.Kind == FrameKind.Eager)
            flow.Stash = arrival;
        else
            Discard(arrival);
        Note(flow, arrival.Header);
    }

    /// <summary>Frees what a kept frame held.</summary>
    public void Discard(in UnexpectedMessage arrival)
    {
        if (arrival.Sender is not null)
            return;
        keptFrom[arrival.Header.From]--;
        arrival.Payload.Dispose();
        Refund(arrival.Header);
    }

    public void Refuse(in UnexpectedMessage arrival, string flaw)
    {
        Discard(arrival);
        Refuse(arrival.Header, flaw);
    }

    /// <summary>The other end of a step's message has another length, or none.</summary>
    public void Disagree(StepState flow, long? otherCount)
    {
        (int Rank, long? Count) mine = (flow.Execution.Rank.Number, flow.Count), other = (flow.Step.Peer, otherCount);
        Disagree(flow.Execution.Stamp, flow.Step.Receives ? other : mine, flow.Step.Receives ? mine : other);
    }

    private void Disagree(in FrameHeader call, (int Rank, long? Count) sender, (int Rank, long? Count) receiver) =>
        communicator.Watchdog.Accuse(call.Signature.CountsDigest == CallSignature.LocalCounts
            ? roster.PairMismatch(
                call.Operation, call.Signature, sender.Rank, sender.Count, receiver.Rank, receiver.Count)
            : roster.Fault(
                roster.AgentOf(call.From), $"runs collective #{call.Operation} by another schedule than its peers"));

    private string? Flaw(int agent, in FrameHeader header) => header switch
    {
        _ when header.From >= roster.Size || header.To >= roster.Size
            || roster.AgentOf(header.From) != agent || !roster.IsLocal(header.To) =>
            $"sent a frame from rank {header.From} to rank {header.To}, which are not on these agents",
        { Kind: FrameKind.Unspecified } or { Operation: 0 } or { Signature.Type: 0 } =>
            "sent a frame that lacks its kind, number or type",
        { Kind: FrameKind.Offer or FrameKind.Credit, PayloadLength: > 0 } => "sent a payload in a frame that has none",
        { Kind: FrameKind.Eager } when header.PayloadLength > StepState.EagerBytes
            || !Executor.AllowanceOf(agent).TryHold(header.PayloadLength) =>
            "sent more unasked than it may",
        _ when keptFrom[header.From] >= MostKeptNotes => "sent more offers and credits than it can have calls",
        _ => null,
    };

    private Tile? Route(LocalRank rank, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        bool isMessage = header.Signature.IsPointToPoint;
        bool announces = header.Kind is FrameKind.Eager or FrameKind.Offer;
        if ((!isMessage && !communicator.Watchdog.Agrees(header.Operation, header.From, header.Signature, []))
            || (rank.HasLeft && (isMessage || header.Operation > rank.Called))
            || communicator.Policy?.Forsakes(header) == true)
        {
            Refund(header);
        }
        else if (isMessage && announces)
        {
            rank.TagMatcher.Announce(Keep(header, payload));
        }
        else if (!isMessage && rank.IsEarly(header) && header.Kind != FrameKind.Segment)
        {
            rank.Keep(Keep(header, payload));
        }
        else if (Find(rank, header) is { } flow && Fits(flow, header))
        {
            return Deliver(flow, header, payload);
        }

        return null;
    }

    private Tile? Deliver(StepState flow, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        if (header.Kind == FrameKind.Segment || (header.Kind == FrameKind.Eager && flow.Limit == flow.Count))
        {
            Refund(header);
            return flow.Claim((flow.PartialBytes + header.PayloadLength) / flow.Width);
        }

        if (header.Kind == FrameKind.Eager)
            flow.Stash = Keep(header, payload);
        Note(flow, header);
        return null;
    }

    private void Note(StepState flow, in FrameHeader header)
    {
        if (header.Kind == FrameKind.Credit)
            flow.Credit = Math.Max(flow.Credit, header.Position / flow.Width);
        else
            flow.Announcement = header.Kind;
        Executor.Evaluate(flow);
    }

    private StepState? Find(LocalRank rank, in FrameHeader header)
    {
        bool isCredit = header.Kind == FrameKind.Credit;
        if (header.Signature.IsPointToPoint)
        {
            StepState? message = rank.TagMatcher.Find(header);
            if (message is null)
                Refuse(header, "sent part of a message that is not under way");
            return message;
        }

        ScheduleRun? running = rank.Running?.Stamp.Operation == header.Operation ? rank.Running : null;
        if (running is not null && running.Stamp.Revision != header.Revision)
        {
            Refuse(
                header,
                $"runs collective #{header.Operation} under revision {header.Revision}, " +
                $"but its peer under {running.Stamp.Revision}");
            return null;
        }

        int step = running?.StepOf(header.From, header.Message, sends: isCredit) ?? -1;
        if (step >= 0)
            return running!.Flows[step];

        // A short send may have ended before a receiver that expects more grants credit. That receiver says so.
        if (!isCredit)
            Disagree(header, (header.From, header.Length), (header.To, null));
        else if (header.Signature.Collective == Collective.NeighborExchange)
            Disagree(header, (header.To, null), (header.From, header.Length));
        return null;
    }

    private bool Fits(StepState flow, in FrameHeader header)
    {
        if (header.Length != flow.Count)
        {
            Disagree(flow, header.Length);
            return false;
        }

        long end = header.Position + header.PayloadLength;
        bool fits = header.Kind switch
        {
            FrameKind.Credit => header.Position <= flow.Count * flow.Width && flow.Announcement != FrameKind.Eager,
            FrameKind.Offer => flow is { Announcement: null, IsSpent: false },
            FrameKind.Eager => flow is { Announcement: null, IsSpent: false, Credit: -1 }
                && header.PayloadLength == flow.Count * flow.Width,
            _ => !flow.IsSpent && header.Position == (flow.Claimed * flow.Width) + flow.PartialBytes
                && end <= flow.Credit * flow.Width && (header.PayloadLength > 0 || flow.Count == 0),
        };
        if (!fits)
        {
            Refuse(
                header,
                $"sent a frame ({header.Kind}, bytes {header.Position} to {end}) that does not fit its message");
        }

        return fits;
    }

    private UnexpectedMessage Keep(in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        keptFrom[header.From]++;
        Lease copy = communicator.Memory.Rent(header.PayloadLength);
        payload.CopyTo(copy.Bytes.Span);
        return new UnexpectedMessage(header, copy);
    }

    private void Refund(in FrameHeader header)
    {
        int agent = roster.AgentOf(header.From);
        if (header.Kind != FrameKind.Eager || communicator.HasEnded
            || Executor.AllowanceOf(agent).Release(header.PayloadLength) is not (> 0 and var due))
            return;
        Executor.RouteTo(agent, communicator.Cutover.Latest.Transport)
            .Note(new FrameHeader { Kind = FrameKind.Refund, Generation = roster.Generation, Length = due });
    }

    private void Refuse(in FrameHeader header, string flaw) =>
        communicator.Watchdog.Accuse(roster.Fault(roster.AgentOf(header.From), flaw));
}
