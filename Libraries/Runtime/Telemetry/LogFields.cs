using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Runtime.Telemetry;

/// <summary>The structured fields of a log event. Pass them to a logger as a scope.</summary>
internal sealed class LogFields : Dictionary<string, object>
{
    private const int MaxCulprits = 64;

    public LogFields(string tenant, string communicator) =>
        (this["Tenant"], this["Communicator"]) = (Identity.TenantOrDefault(tenant), communicator);

    public LogFields(Membership membership)
        : this(membership.Tenant, membership.Name) => this["Generation"] = membership.Generation;

    public LogFields With(Error error)
    {
        this["Kind"] = Labels.NameOf(error.Code);
        return With(error.Operation, error.Culprits);
    }

    public LogFields With(ulong operation, IReadOnlyCollection<Culprit> culprits)
    {
        if (operation != 0)
            this["Operation"] = operation;
        if (culprits.Count > 0)
        {
            Culprit[] named = [.. culprits.Take(MaxCulprits)];
            this["CulpritRanks"] = named.Select(culprit => culprit.Rank).ToArray();
            this["CulpritAgents"] = named.Select(culprit => culprit.Agent).Except([""]).ToArray();
        }

        return this;
    }
}
