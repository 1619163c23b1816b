using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.V1;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Ends a collective that cannot run. It takes its number, as other ranks may have begun it.</summary>
internal sealed class RefusedOperation(
    Communicator communicator, LocalRank rank, PendingCall operation, Revision revision, Error error)
    : CollectiveOperation(communicator, rank, operation, revision)
{
    public override string Algorithm => "";

    public override IEnumerable<int> Awaited => [];

    public override void Start() => Decline(error);
}
