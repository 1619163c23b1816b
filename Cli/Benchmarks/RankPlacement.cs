using Tutti.Cli.Launching;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Benchmarks;

/// <summary>The ranks that one process holds, and where it finds its agent and server.</summary>
internal sealed record RankPlacement(string Communicator, int FirstRank, int RankCount, int Size)
{
    /// <summary>Null uses the SDK's default agent.</summary>
    public Uri? Agent { get; init; }

    public required ServerAddresses Server { get; init; }

    /// <summary>The settings of an embedded agent.</summary>
    public required ClusterOptions Embedded { get; init; }

    public Credentials Credentials => Embedded.Security.Caller;
}
