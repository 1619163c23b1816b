using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>One rank's call on aggregators. It runs once all the agent's ranks have made theirs.</summary>
internal sealed class AggregatedOperation(
    AggregationClient client, AggregatedCall call, LocalRank rank, PendingCall operation, Revision revision)
    : CollectiveOperation(client.Communicator, rank, operation, revision)
{
    public AggregatedCall Call => call;

    public bool IsDynamic => AggregatedSignature.Of(call).IsDynamic;

    public override string Algorithm => IsDynamic ? "dynamic-tree" : "aggregation-tree";

    /// <summary>Aggregators do not say whom they wait for. An inquest finds the ranks of other agents.</summary>
    public override IEnumerable<int> Awaited =>
        Communicator.Ranks.Where(other => other.Launched < call.Number).Select(other => other.Number);

    public override void Start() => client.Join(this);
}
