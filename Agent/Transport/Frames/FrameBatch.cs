using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Protocols;

namespace Tutti.Agent.Transport.Frames;

/// <summary>A way to one peer, which takes frames when it has room for them.</summary>
internal interface IFrameLink
{
    /// <summary>A route has frames. It is not woken again until it has run dry.</summary>
    void Wake(SendQueue route);
}

/// <summary>A frame that a link has taken. Its payload is still in the rank's buffer, or in its letter.</summary>
internal readonly record struct OutgoingFrame(SendQueue Route, FrameHeader Header, Tile Payload, ProtocolMessage? Letter = null);

/// <summary>The frames for a link's next write. Communicators take turns, so none can starve another.</summary>
/// <remarks>Any thread may call <see cref="Add"/>; one at a time gathers, writes and ends.</remarks>
internal sealed class FrameBatch
{
    /// <summary>A batch takes no more frames once it is this long.</summary>
    public const int Enough = 128 << 10;

    public const int Largest = Enough + FrameCodec.LargestHeader + FrameCodec.LargestPayload;

    private const int ShortestTail = 8 << 10;

    private readonly Queue<SendQueue> waiting = new();
    private readonly List<OutgoingFrame> frames = [];

    /// <summary>The bytes that <see cref="WriteTo"/> writes.</summary>
    public int Length { get; private set; }

    public bool IsWritten { get; private set; }

    public bool HasWaiting
    {
        get
        {
            lock (waiting)
                return waiting.Count > 0;
        }
    }

    public void Add(SendQueue route)
    {
        lock (waiting)
            waiting.Enqueue(route);
    }

    /// <summary>False if there is nothing to send.</summary>
    public bool Gather()
    {
        while (Length < Enough && NextRoute() is { } route)
        {
            if (route.Fill(this))
                Add(route);
        }

        return frames.Count > 0;
    }

    public void Append(in OutgoingFrame frame)
    {
        Length += FrameCodec.WriteHeader(frame.Header, stackalloc byte[FrameCodec.LargestHeader])
            + frame.Header.PayloadLength;
        frames.Add(frame);
    }

    public void WriteTo(Span<byte> target)
    {
        ReadOnlySpan<byte> tail = WriteAllButTail(target);
        tail.CopyTo(target[(Length - tail.Length)..]);
    }

    /// <summary>
    /// Leaves out a long last payload that lies in one piece, and gives it. It is valid until <see cref="End"/>.
    /// </summary>
    public ReadOnlySpan<byte> WriteAllButTail(Span<byte> target)
    {
        IsWritten = true;
        for (int i = 0; i < frames.Count; i++)
        {
            (_, FrameHeader header, (StepState? flow, long position, long count), ProtocolMessage? letter) = frames[i];
            target = target[FrameCodec.WriteHeader(header, target)..];
            if (i == frames.Count - 1 && header.PayloadLength >= ShortestTail && letter is null
                && flow!.Execution.Bench.Run(flow.Step.Source, position, count) is var run
                && run.Length == header.PayloadLength)
            {
                return run;
            }

            flow?.Read(position, target[..header.PayloadLength]);
            letter?.Read((int)header.Position, target[..header.PayloadLength]);
            target = target[header.PayloadLength..];
        }

        return [];
    }

    /// <summary>Gives the payloads' buffers back, and lets their operations go on if they were written.</summary>
    public void End()
    {
        foreach (OutgoingFrame frame in frames)
        {
            if (frame.Payload.Flow is not null)
                frame.Route.Release(frame.Payload, IsWritten);
        }

        frames.Clear();
        (Length, IsWritten) = (0, false);
    }

    private SendQueue? NextRoute()
    {
        lock (waiting)
            return waiting.TryDequeue(out SendQueue? route) ? route : null;
    }
}
