namespace Tutti.Agent.Transport.Frames;

/// <summary>The frames for a link's next write. Sources are served round-robin, so none can starve another.</summary>
/// <remarks>Any thread may call <see cref="Add"/>. One thread at a time gathers, writes and ends a batch.</remarks>
internal sealed class FrameBatch
{
    public const int MaxLength = FullLength + FrameCodec.MaxHeaderBytes + FrameCodec.MaxPayloadBytes;

    private const int FullLength = 128 << 10;
    private const int MinTailBytes = 8 << 10;

    private readonly Queue<IFrameSource> waiting = new();
    private readonly List<(FrameHeader Header, IFramePayload? Payload)> frames = [];

    /// <summary>The number of bytes that <see cref="WriteTo"/> writes.</summary>
    public int Length { get; private set; }

    public bool IsFull => Length >= FullLength;

    public bool IsWritten { get; private set; }

    public bool HasWaiting
    {
        get
        {
            lock (waiting)
                return waiting.Count > 0;
        }
    }

    public void Add(IFrameSource source)
    {
        lock (waiting)
            waiting.Enqueue(source);
    }

    /// <summary>Takes frames from the sources. Returns false if there is nothing to send.</summary>
    public bool Gather()
    {
        while (!IsFull && NextSource() is { } source)
        {
            if (source.Fill(this))
                Add(source);
        }
        return frames.Count > 0;
    }

    public void Append(in FrameHeader header, IFramePayload? payload = null)
    {
        Length += FrameCodec.WriteHeader(header, stackalloc byte[FrameCodec.MaxHeaderBytes]) + header.PayloadLength;
        frames.Add((header, payload));
    }

    public void WriteTo(Span<byte> target)
    {
        ReadOnlySpan<byte> tail = WriteAllButTail(target);
        tail.CopyTo(target[(Length - tail.Length)..]);
    }

    /// <summary>Leaves out a long last payload that lies in one piece, and returns it for the caller to send.</summary>
    public ReadOnlySpan<byte> WriteAllButTail(Span<byte> target)
    {
        IsWritten = true;
        for (int i = 0; i < frames.Count; i++)
        {
            (FrameHeader header, IFramePayload? payload) = frames[i];
            target = target[FrameCodec.WriteHeader(header, target)..];
            for (int done = 0; done < header.PayloadLength;)
            {
                ReadOnlySpan<byte> piece = payload!.Read(header.Position + done, header.PayloadLength - done);
                done += piece.Length;
                if (i == frames.Count - 1 && done == header.PayloadLength && piece.Length >= MinTailBytes)
                    return piece;
                piece.CopyTo(target);
                target = target[piece.Length..];
            }
        }
        return [];
    }

    /// <summary>Releases the payloads, which lets their operations go on if they were written.</summary>
    public void End()
    {
        foreach ((FrameHeader header, IFramePayload? payload) in frames)
            payload?.Release(header, IsWritten);
        frames.Clear();
        (Length, IsWritten) = (0, false);
    }

    private IFrameSource? NextSource()
    {
        lock (waiting)
            return waiting.TryDequeue(out IFrameSource? source) ? source : null;
    }
}
