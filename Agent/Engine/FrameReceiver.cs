using Tutti.Agent.Calls;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>Checks each frame against the step that it has matched, before the frame can touch a buffer.</summary>
internal sealed class FrameReceiver(Roster roster, Executor executor, EagerCredits credits, IFailureReporter failures)
{
    /// <summary>Fails the communicator, and returns false, if the frame is not what the step expects next.</summary>
    public bool Fits(StepState step, in FrameHeader header)
    {
        if (header.Length != step.Count)
        {
            ReportMismatch(step, header.Length);
            return false;
        }
        long end = header.Position + header.PayloadLength;
        bool fits = header.Kind switch
        {
            FrameKind.Credit => header.Position <= step.Count * step.Width && step.Announcement != FrameKind.Eager,
            FrameKind.Offer => step is { Announcement: null, IsFullyClaimed: false },
            FrameKind.Eager => step is { Announcement: null, IsFullyClaimed: false, Credit: -1 }
                && header.PayloadLength == step.Count * step.Width,
            _ => !step.IsFullyClaimed && header.Position == (step.Claimed * step.Width) + step.PartialBytes
                && end <= step.Credit * step.Width && (header.PayloadLength > 0 || step.Count == 0),
        };
        if (!fits)
        {
            string frame = $"{header.Kind}, bytes {header.Position} to {end}";
            Reject(header, $"sent a frame ({frame}) that does not fit its message");
        }
        return fits;
    }

    /// <summary>Gives a step a credit or an announcement that fits it.</summary>
    public void Apply(StepState step, in FrameHeader header)
    {
        if (header.Kind == FrameKind.Credit)
            step.Credit = Math.Max(step.Credit, header.Position / step.Width);
        else
            step.Announcement = header.Kind;
        executor.Advance(step);
    }

    /// <summary>Gives an unexpected message to its step, or drops it if there is none.</summary>
    public void Deliver(StepState? step, in UnexpectedMessage message)
    {
        bool fits = step is not null && Fits(step, message.Header);
        if (fits && message.Header.Kind == FrameKind.Eager)
            step!.Unexpected = message;
        else
            credits.Discard(message);
        if (fits)
            Apply(step!, message.Header);
    }

    public void Discard(in UnexpectedMessage message) => credits.Discard(message);

    /// <summary>Fails the communicator, blaming the frame's sender. The reason completes "the agent ...".</summary>
    public void Reject(in FrameHeader header, string reason) =>
        failures.Report(roster.Fault(roster.AgentOf(header.From), reason));

    /// <summary>Reports that the other end of a step's message has another count, or no such message.</summary>
    public void ReportMismatch(StepState step, long? otherCount)
    {
        (int Rank, long? Count) own = (step.Operation.Rank, step.Count), other = (step.Step.Peer, otherCount);
        ReportMismatch(step.Run.Header, step.Step.Receives ? other : own, step.Step.Receives ? own : other);
    }

    public void ReportMismatch(in FrameHeader call, (int Rank, long? Count) sender, (int Rank, long? Count) receiver)
    {
        if (call.Signature.Digest == CallDigest.LocalCounts)
            failures.Report(roster.PairMismatch(call.Operation, call.Signature, sender, receiver));
        else
            Reject(call, $"runs collective #{call.Operation} by another schedule than its peers");
    }
}
