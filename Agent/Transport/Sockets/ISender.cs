namespace Tutti.Agent.Transport.Sockets;

/// <summary>Writes a source's bytes to a connection, which it owns. Once disposed of, it takes no more.</summary>
internal interface ISender : IAsyncDisposable
{
    /// <summary>Says that the source may have more bytes.</summary>
    void Resume();
}
