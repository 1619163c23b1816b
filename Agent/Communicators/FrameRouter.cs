using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Communicators;

/// <summary>Checks each frame that arrives, and takes it to its step or to the unexpected queue.</summary>
internal sealed class FrameRouter(
    ProgressEngine engine, MembershipView membership, FailureReporter failures, CloseProtocol close,
    EagerCredits credits, FrameReceiver receiver, LocalRank?[] ranks, IMatcher collectives, IOperationSelector selector)
{
    private readonly Roster roster = membership.Roster;

    /// <summary>Called outside the lock, where it also copies or reduces the payload.</summary>
    public void Receive(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        if (header.Kind == FrameKind.Letter)
        {
            selector.ReceiveProtocolFrame(agent, header, payload);
            return;
        }

        (Tile? claimed, bool isUnexpected) =
            engine.Apply((Self: this, agent, header), static frame => frame.Self.Route(frame.agent, frame.header));
        if (claimed is { } tile)
        {
            Exception? error = tile.Step.Process(tile, payload);
            tile.Step.Run.Executor.RunEnd(tile, isDone: error is null, error);
        }
        else if (isUnexpected)
        {
            Keep(header, payload);
        }
        else
        {
            engine.Run(static () => { });
        }
    }

    /// <summary>Claims the tile that the payload fills, if the payload can go straight to its place.</summary>
    private (Tile? Claimed, bool IsUnexpected) Route(int agent, in FrameHeader header)
    {
        if (engine.HasEnded || membership.IsCutOff(agent) || !TryAdmit(agent, header))
            return default;

        StepState? target = null;
        bool matches = header.Signature.IsPointToPoint
            || failures.CheckMatch(header.Operation, header.From, header.Signature, []);
        if (!matches || IsUnwanted(header))
        {
            credits.Release(header);
        }
        else if (MatcherOf(header).IsUnexpected(header))
        {
            return (null, true);
        }
        else if (MatcherOf(header).Find(header) is { } step && receiver.Fits(step, header))
        {
            if (header.Kind == FrameKind.Eager && step.Limit < step.Count)
                return (null, true);
            if (header.Kind is FrameKind.Eager or FrameKind.Segment)
                target = step;
            else
                receiver.Apply(step, header);
            credits.Release(header);
        }
        close.CountArrival(header.From, header.Traffic);

        // Nothing may throw after the claim, or the call would stay pinned.
        return (target?.Claim((target.PartialBytes + header.PayloadLength) / target.Width), false);
    }

    private void Keep(in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        Lease copy;
        try
        {
            copy = engine.Memory.Rent(header.PayloadLength);
            payload.CopyTo(copy.Bytes.Span);
        }
        catch (OutOfMemoryException fault)
        {
            engine.Run(() => engine.Crash(fault));
            return;
        }
        engine.Run((Self: this, header, copy), static frame => frame.Self.Add(frame.header, frame.copy));
    }

    private void Add(in FrameHeader header, Lease payload)
    {
        UnexpectedMessage message = credits.Keep(header, payload);
        if (engine.HasEnded || IsUnwanted(header))
            credits.Discard(message);
        else
            MatcherOf(header).Add(message);
        if (!engine.HasEnded)
            close.CountArrival(header.From, header.Traffic);
    }

    private IMatcher MatcherOf(in FrameHeader header) =>
        header.Signature.IsPointToPoint ? selector.MessageMatcher : collectives;

    private bool IsUnwanted(in FrameHeader header) => header.Signature.IsPointToPoint
        ? ranks[header.To]!.HasLeft
        : (ranks[header.To] is { HasLeft: true } rank && header.Operation > rank.Collectives.Called)
            || selector.FailurePolicy.IsAbandoned(header.Operation);

    /// <summary>Returns false for a refund, which is for no rank, and for a frame that breaks the protocol.</summary>
    private bool TryAdmit(int agent, in FrameHeader header)
    {
        if (header.Kind == FrameKind.Refund)
        {
            credits.OnRefund(agent, header.Length);
            return false;
        }
        string? violation = header switch
        {
            _ when header.From >= roster.Size || header.To >= roster.Size
                || roster.AgentOf(header.From) != agent || !roster.IsLocal(header.To) =>
                $"sent a frame from rank {header.From} to rank {header.To}, which are not on these agents",
            { Kind: FrameKind.Unspecified } or { Operation: 0 } or { Signature.Type: 0 } =>
                "sent a frame that lacks its kind, number or type",
            { Kind: FrameKind.Offer or FrameKind.Credit, PayloadLength: > 0 } =>
                "sent a payload in a frame that has none",
            { Kind: FrameKind.Eager }
                when header.PayloadLength > Schedule.EagerBytes || !credits.TryHold(agent, header.PayloadLength) =>
                "sent more unasked than it may",
            _ when !credits.CanKeepFrom(header.From) => "sent more offers and credits than it can have calls",
            _ => null,
        };
        if (violation is not null)
            failures.Report(roster.Fault(agent, violation));
        return violation is null;
    }
}
