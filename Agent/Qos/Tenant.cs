using Tutti.Agent.Memory;

namespace Tutti.Agent.Qos;

/// <summary>One tenant's memory on this agent, and its shares of the agent's link.</summary>
internal sealed class Tenant(BlockPool memory, TenantShare sending, TenantShare receiving)
{
    private long sent;

    public BlockPool Memory => memory;

    public TenantShare Sending => sending;

    public TenantShare Receiving => receiving;

    public void CountSent(long bytes) => Interlocked.Add(ref sent, bytes);

    /// <summary>The payload sent since the last reading.</summary>
    public long ReadSent() => Interlocked.Exchange(ref sent, 0);
}
