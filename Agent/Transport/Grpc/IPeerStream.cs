using Tutti.V1;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>A long-lived gRPC stream to a peer, on a connection of its own. Its responses are pulses.</summary>
internal interface IPeerStream : IDisposable
{
    /// <summary>The number of requests written.</summary>
    long Sent { get; }

    /// <summary>The next pulse; null once the peer has ended the stream.</summary>
    Task<Pulse?> ReadAsync();
}
