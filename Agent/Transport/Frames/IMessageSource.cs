namespace Tutti.Agent.Transport.Frames;

/// <summary>The messages that wait for one stream to a peer. One thread at a time takes them.</summary>
internal interface IMessageSource
{
    /// <summary>Whether <see cref="Gather"/> may find something. Any thread may ask.</summary>
    bool HasWaiting { get; }

    /// <summary>The number of bytes that <see cref="WriteTo"/> writes.</summary>
    int Length { get; }

    /// <summary>Takes the next message. Returns false if there is none.</summary>
    bool Gather();

    void WriteTo(Span<byte> target);

    /// <summary>Lets go of the message that was gathered, if there is one.</summary>
    void End();
}
