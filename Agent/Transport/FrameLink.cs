using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Transport;

/// <summary>Takes frames for a peer at once, and sends them whenever its stream has a connection.</summary>
internal sealed class FrameLink(FrameBatch batch, LinkStream stream) : IFrameLink
{
    public LinkStream Stream => stream;

    public void Wake(IFrameSource source)
    {
        batch.Add(source);
        stream.Wake();
    }
}
