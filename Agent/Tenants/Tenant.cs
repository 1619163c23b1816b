using Tutti.Agent.Memory;

namespace Tutti.Agent.Tenants;

/// <summary>What one tenant has of this agent.</summary>
internal sealed class Tenant(BlockPool memory, Share sending, Share receiving)
{
    private long sent;

    public BlockPool Memory => memory;

    public Share Sending => sending;

    public Share Receiving => receiving;

    public void CountSent(long bytes) => Interlocked.Add(ref sent, bytes);

    /// <summary>The payload sent since the last reading.</summary>
    public long ReadSent() => Interlocked.Exchange(ref sent, 0);
}
