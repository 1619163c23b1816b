using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>One rank's call in an <see cref="ProtocolInstance"/>.</summary>
internal sealed class ProtocolOperation(
    Communicator communicator, LocalRank rank, PendingCall operation, Revision revision, ProtocolInstance instance)
    : CollectiveOperation(communicator, rank, operation, revision)
{
    public override string Algorithm => instance.Call.Algorithm;

    public override IEnumerable<int> Awaited => instance.Awaited;

    public override bool IsCommitted => instance.HasBegun;

    public override void Start() => instance.Join(this);
}
