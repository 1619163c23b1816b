namespace Tutti.Agent.Transport.Grpc;

/// <summary>A long-lived gRPC stream to a peer, on a connection of its own.</summary>
/// <remarks>The peer answers with a heartbeat every second, which the wire calls a <see cref="Pulse"/>.</remarks>
internal interface IPeerStream : IDisposable
{
    /// <summary>The number of requests written.</summary>
    long Sent { get; }

    /// <summary>Returns the next heartbeat, or null once the peer has ended the stream.</summary>
    Task<Pulse?> ReadAsync();
}
