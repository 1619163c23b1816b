using Grpc.Core;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Server.Model;
using Tutti.Server.Model.Config;
using Tutti.Server.Model.Plans;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>The policy, topology, schedules, measurements and tenants that are in force.</summary>
internal sealed class ActiveConfig(IStateStore store, ILogger log)
{
    /// <summary>The planner's inputs. They are replaced whole, and only after the change is stored.</summary>
    public PlanInputs Inputs { get; set; } = new(Policy.Default, topology: null, [], ScheduleLibrary.Empty);

    /// <summary>
    /// The tenants' rules, replaced like <see cref="Inputs"/>. Each agent's link rate is added on sending.
    /// </summary>
    public Tenancy Tenancy { get; set; } = new();

    public TenantRules RulesOf(string tenant) =>
        Tenancy.Tenants.GetValueOrDefault(tenant) ?? Tenancy.Defaults ?? TenantsFile.Unrestricted;

    public void Recover()
    {
        Inputs = Inputs.With(store.GetMeasurements());
        foreach (GetScheduleResponse stored in store.GetSchedules())
        {
            try
            {
                Inputs = Inputs.With(Inputs.Schedules.With(StoredSchedule.Restore(stored)));
            }
            catch (InvalidDocumentException error)
            {
                log.ConfigUnreadable($"{ConfigText.ScheduleKind} {stored.Schedule.Name}", error.Message);
            }
        }

        foreach (string kind in ConfigText.Kinds)
        {
            try
            {
                GetConfigResponse stored = store.GetConfig(kind) ?? new();
                string text = ConfigText.UpgradeUnits(kind, stored.Text, Inputs.Schedules.Registry);
                if (kind == ConfigText.TenantsKind)
                    Tenancy = new Tenancy(ConfigText.ParseTenants(text)) { Revision = stored.Revision };
                else
                    Inputs = ConfigText.Parse(kind, text, Inputs.Schedules.Registry)(Inputs);
            }
            catch (RpcException error)
            {
                // A stored policy may name an algorithm of another release. The server starts anyway, since only a
                // running server can take a new policy.
                log.ConfigUnreadable(kind, error.Status.Detail);
            }
        }
    }

    public void Save(IReadOnlyList<PathMeasurement> measurements)
    {
        store.ReplaceMeasurements(measurements);
        Inputs = Inputs.With(measurements);
    }
}
