namespace Tutti.Agent.Transport.Frames;

/// <summary>The sending end of a link to one peer. The link pulls frames when it has room, so little queues.</summary>
internal interface IFrameLink
{
    /// <summary>Says that a source has frames. It is not said again until the source has run out.</summary>
    void Wake(IFrameSource source);
}

/// <summary>One communicator's frames for one link.</summary>
internal interface IFrameSource
{
    /// <summary>Adds frames to a link's batch. Returns true if there are more.</summary>
    bool Fill(FrameBatch batch);
}

/// <summary>The message that a frame's payload is part of. A link reads it where it lies.</summary>
internal interface IFramePayload
{
    /// <summary>The adjacent bytes from a position on: at least one element, and at most the length.</summary>
    ReadOnlySpan<byte> Read(long position, int length);

    /// <summary>Says that the link has copied the frame's payload, or never will.</summary>
    void Release(in FrameHeader frame, bool isWritten);
}
