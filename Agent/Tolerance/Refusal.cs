using Tutti.Agent.Communicators;
using Tutti.Agent.Reconfiguration;
using Tutti.V1;

namespace Tutti.Agent.Tolerance;

/// <summary>Ends a collective that cannot run. It takes its number, as other ranks may have begun it.</summary>
internal sealed class Refusal(
    Communicator communicator, LocalRank rank, Operation operation, Revision revision, Error error)
    : Errand(communicator, rank, operation, revision)
{
    public override string Algorithm => "";

    public override IEnumerable<int> Awaited => [];

    public override void Start() => Decline(error);
}
