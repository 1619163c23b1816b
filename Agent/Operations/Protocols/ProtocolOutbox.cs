using Tutti.Agent.Engine;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>The letters that wait on one route. They need no credit, so a dead peer holds nothing up.</summary>
internal sealed class ProtocolOutbox(SendQueue route, BandwidthGrant grant, Tenant tenant)
{
    private readonly Queue<ProtocolMessage> letters = new();

    public void Add(ProtocolMessage letter) => letters.Enqueue(letter);

    /// <summary>Adds frames to a batch.</summary>
    /// <returns>Null once it is empty, true if the batch is full, and false if its tenant must wait.</returns>
    public bool? Fill(FrameBatch batch)
    {
        while (letters.TryPeek(out ProtocolMessage? letter))
        {
            // A lane takes no longer frames unasked.
            long bytes = Math.Min(letter.Length - letter.Position, StepState.EagerBytes);
            bool pays = grant.IsRegulated && letter.Stamp.Signature.Collective != Collective.Barrier;
            if (pays && !grant.Secure(least: letter.Position == 0 ? letter.HeaderBytes : 1, wanted: bytes))
                return false;
            if (batch.Length >= FrameBatch.Enough)
                return true;

            FrameHeader header = letter.Stamp with
            {
                Kind = FrameKind.Letter,
                Message = letter.Header.Ranks.Length,
                Position = letter.Position,
                Length = letter.Length,
                PayloadLength = (int)(pays ? grant.Spend(bytes, width: 1) : bytes),
            };
            batch.Append(new OutgoingFrame(route, header, default, letter));
            tenant.CountSent(header.PayloadLength);
            if ((letter.Position += header.PayloadLength) == letter.Length)
                letters.Dequeue();
        }

        return null;
    }
}
