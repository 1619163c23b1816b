namespace Tutti.Agent.Transport.Frames;

/// <summary>The frames for a link's next write. Sources are served round-robin, so none can starve another.</summary>
/// <remarks>Any thread may call <see cref="Add"/>. One thread at a time gathers, writes and ends a batch.</remarks>
/// <param name="piggyback">Gives an acknowledgement, if one is owed, for a batch that is sent anyway.</param>
internal sealed class FrameBatch(Func<FrameHeader?>? piggyback = null) : IMessageSource
{
    private const int FullLength = 128 << 10;

    private readonly Queue<IFrameSource> waiting = new();
    private readonly List<(FrameHeader Header, IFramePayload? Payload)> frames = [];
    private bool isWritten;

    public int Length { get; private set; }

    public bool IsFull => Length >= FullLength;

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
        // An acknowledgement goes first, so that it does not wait behind a long payload.
        if (frames.Count == 0 && piggyback?.Invoke() is { } ack)
            AddFrame(ack, payload: null);
        AddFrame(header, payload);
    }

    public void WriteTo(Span<byte> target)
    {
        foreach ((FrameHeader header, IFramePayload? payload) in frames)
        {
            target = target[FrameCodec.WriteHeader(header, target)..];
            for (int done = 0; done < header.PayloadLength;)
            {
                ReadOnlySpan<byte> piece = payload!.Read(header.Position + done, header.PayloadLength - done);
                piece.CopyTo(target[done..]);
                done += piece.Length;
            }
            target = target[header.PayloadLength..];
        }
        isWritten = true;
    }

    /// <summary>Releases the payloads, which lets their operations go on if they were written.</summary>
    public void End()
    {
        foreach ((FrameHeader header, IFramePayload? payload) in frames)
            payload?.Release(header, isWritten);
        frames.Clear();
        (Length, isWritten) = (0, false);
    }

    private void AddFrame(in FrameHeader header, IFramePayload? payload)
    {
        Length += FrameCodec.WriteHeader(header, stackalloc byte[FrameCodec.MaxHeaderBytes]) + header.PayloadLength;
        frames.Add((header, payload));
    }

    private IFrameSource? NextSource()
    {
        lock (waiting)
            return waiting.TryDequeue(out IFrameSource? source) ? source : null;
    }
}
