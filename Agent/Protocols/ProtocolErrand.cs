using Tutti.Agent.Communicators;
using Tutti.Agent.Reconfiguration;

namespace Tutti.Agent.Protocols;

/// <summary>One rank's call in an <see cref="Instance"/>.</summary>
internal sealed class ProtocolErrand(
    Communicator communicator, LocalRank rank, Operation operation, Revision revision, Instance instance)
    : Errand(communicator, rank, operation, revision)
{
    public override string Algorithm => instance.Call.Algorithm;

    public override IEnumerable<int> Awaited => instance.Awaited;

    public override bool IsCommitted => instance.HasBegun;

    public override void Start() => instance.Join(this);
}
