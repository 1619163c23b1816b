using Tutti.Agent.Communicators;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>What a communicator gets done, for heartbeats. The server works out live bandwidth from it.</summary>
internal static class Workload
{
    /// <summary>What its ranks have finished since the last reading; null if nothing.</summary>
    public static CommunicatorLoad? Read(Communicator communicator)
    {
        var load = new CommunicatorLoad { Generation = communicator.Roster.Generation };
        lock (communicator.Gate)
        {
            foreach (LocalRank rank in communicator.Ranks)
            {
                load.Operations = Math.Max(load.Operations, (ulong)rank.Unreported.Calls);
                load.Bytes = Math.Max(load.Bytes, (ulong)rank.Unreported.Bytes);
                rank.Unreported = default;
            }
        }

        return load.Operations == 0 ? null : load;
    }
}
