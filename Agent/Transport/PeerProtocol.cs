namespace Tutti.Agent.Transport;

/// <summary>The versions of the protocol between agents, as in <see cref="Peer.Protocol"/>.</summary>
/// <remarks>
/// A change that an older agent would misread raises <see cref="Newest"/>, and is used only in communicators whose
/// agents all speak it. <see cref="Oldest"/> must never pass the version of the last release.
/// </remarks>
internal static class PeerProtocol
{
    public const uint Newest = 1;

    /// <summary>Version 0 could not resume a stream, and sent every signal to every agent.</summary>
    public const uint Oldest = 1;
}
