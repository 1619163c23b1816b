using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>A communicator's frames for one link, which takes them under the communicator's lock.</summary>
internal abstract class FrameSource : IFrameSource
{
    private readonly ProgressEngine engine;
    private bool isAwake;

    protected FrameSource(ProgressEngine engine, IFrameLink link)
    {
        (this.engine, Link, Tenant) = (engine, link, engine.Tenant);
        Grant = new BandwidthGrant(engine, Tenant.Sending, Wake);
    }

    public IFrameLink Link { get; }

    protected Tenant Tenant { get; }

    protected BandwidthGrant Grant { get; }

    public bool Fill(FrameBatch batch) =>
        engine.Apply((Self: this, batch), static fill => fill.Self.isAwake = fill.Self.TakeFrames(fill.batch));

    /// <summary>Adds frames to a batch. Returns true if more are ready, and need not wait for a grant.</summary>
    protected abstract bool TakeFrames(FrameBatch batch);

    protected void Wake()
    {
        if (!isAwake)
            engine.Wake(this);
        isAwake = true;
    }
}
