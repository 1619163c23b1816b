using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Schedules;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>The protocol messages for one link. They need no credit, so a dead peer holds nothing up.</summary>
internal sealed class ProtocolOutbox(ProgressEngine engine, IFrameLink link) : FrameSource(engine, link)
{
    private readonly Queue<ProtocolMessage> messages = new();

    public void Add(ProtocolMessage message)
    {
        messages.Enqueue(message);
        Wake();
    }

    protected override bool TakeFrames(FrameBatch batch)
    {
        while (messages.TryPeek(out ProtocolMessage? message))
        {
            // Without credit, a TCP link takes no frame that is longer than an eager message.
            long bytes = Math.Min(message.Length - message.Position, Schedule.EagerBytes);
            bool pays = Grant.IsRegulated && message.Frame.Signature.Collective != Collective.Barrier;
            if (pays && !Grant.TryAcquire(min: message.Position == 0 ? message.HeaderBytes : 1, wanted: bytes))
                return false;
            if (batch.IsFull)
                return true;

            FrameHeader header = message.Frame with
            {
                Kind = FrameKind.Letter,
                Message = message.Header.Ranks.Length,
                Position = message.Position,
                Length = message.Length,
                PayloadLength = (int)(pays ? Grant.Spend(bytes) : bytes),
            };
            batch.Append(header, message);
            Tenant.CountSent(header.PayloadLength);
            if ((message.Position += header.PayloadLength) == message.Length)
                messages.Dequeue();
        }
        return false;
    }
}
