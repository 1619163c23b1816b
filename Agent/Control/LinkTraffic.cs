using System.Runtime.CompilerServices;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;

namespace Tutti.Agent.Control;

/// <summary>Adds what the links' meters have measured to the metrics.</summary>
internal sealed class LinkTraffic(LinkPool links)
{
    /// <summary>Embedded agents come and go under ever new names, so later peers share one label.</summary>
    private const int MaxPeersNamed = 256;

    private readonly HashSet<string> named = [];
    private readonly ConditionalWeakTable<PeerLink, StrongBox<Totals>> counted = [];

    public void Count()
    {
        if (!AgentMetrics.LinkSent.Enabled && !AgentMetrics.LinkBusy.Enabled && !AgentMetrics.LinkResumptions.Enabled)
            return;
        foreach (PeerLink link in links.All())
        {
            (long bytes, TimeSpan busy) = link.Meter.Total;
            var total = new Totals(bytes, busy, link.Meter.Resumptions);
            ref Totals earlier = ref counted.GetValue(link, _ => new()).Value;
            if (total == earlier)
                continue;
            if (named.Count < MaxPeersNamed)
                named.Add(link.Peer.Name);
            KeyValuePair<string, object?> peer = new("peer", named.Contains(link.Peer.Name) ? link.Peer.Name : "other");
            AgentMetrics.LinkSent.Add(total.Bytes - earlier.Bytes, peer);
            AgentMetrics.LinkBusy.Add((total.Busy - earlier.Busy).TotalSeconds, peer);
            AgentMetrics.LinkResumptions.Add(total.Resumptions - earlier.Resumptions, peer);
            earlier = total;
        }
    }

    private readonly record struct Totals(long Bytes, TimeSpan Busy, long Resumptions);
}
