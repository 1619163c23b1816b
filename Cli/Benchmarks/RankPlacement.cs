using Tutti.Cli.Launching;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Benchmarks;

/// <summary>Which ranks of which communicator a process holds.</summary>
internal sealed record RankPlacement(string Communicator, int FirstRank, int RankCount, int Size)
{
    /// <summary>Null: the SDK's default.</summary>
    public Uri? Agent { get; init; }

    public required Uri Server { get; init; }

    /// <summary>The settings of an embedded agent.</summary>
    public required ClusterOptions Embedded { get; init; }

    public Credentials Credentials => Embedded.Security.Caller;
}
