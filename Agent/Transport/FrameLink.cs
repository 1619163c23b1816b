using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport;

/// <summary>Takes frames for a peer at once, and sends them as soon as it has a transport.</summary>
internal sealed class FrameLink(SenderContext context) : IFrameLink
{
    private IPeerTransport? transport;

    public SenderContext Context => context;

    public bool IsOpen => Volatile.Read(ref transport) is not null;

    public void Wake(IFrameSource source)
    {
        context.Batch.Add(source);
        Volatile.Read(ref transport)?.Resume();
    }

    public void Open(IPeerTransport opened)
    {
        opened.Start();
        Interlocked.Exchange(ref transport, opened);
        opened.Resume();
    }
}
