using System.Collections.Immutable;
using Tutti.Collectives.Calls;

namespace Tutti.Simulation.Protocols;

/// <summary>Every protocol. The planner picks none of them: they run only where a program asks for one.</summary>
internal static class ProtocolCatalogue
{
    public static ImmutableArray<ProtocolEntry> All { get; } =
        [.. BroadcastEntries.All, .. ReductionEntries.All, .. GossipEntries.All];

    public static ProtocolEntry? Find(Collective collective, string name) =>
        All.FirstOrDefault(entry => entry.Collective == collective && entry.HasName(name));
}
