using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>An open connection that carries frames to a peer: gRPC or plain TCP, each with or without TLS.</summary>
internal interface IPeerTransport : IDisposable
{
    /// <summary>How much has been sent, in the unit in which the peer's heartbeats count what has arrived.</summary>
    long Sent { get; }

    /// <summary>Begins to send the frames of its <see cref="SenderContext"/>.</summary>
    void Start();

    /// <summary>Says that there may be more frames.</summary>
    void Resume();
}

/// <summary>Where a transport's frames come from, and whom it tells of its load and of its failure.</summary>
internal sealed record SenderContext(FrameBatch Batch, Poller Poller, LinkMeter Meter, Action<Exception> OnBroken);
