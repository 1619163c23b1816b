using Google.Protobuf.WellKnownTypes;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Config;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Services.Tenants;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Reads, applies and rolls back the policy, the topology and the tenants file.</summary>
internal sealed class ConfigAdmin(
    ControlLoop loop, AgentRegistry agents, ActiveConfig config, Replanner replanner,
    TenantPolicyPublisher tenantPolicy, IStateStore store, ILogger log)
{
    public GetConfigResponse Get(GetConfigRequest request) =>
        request.Revision == 0 ? InForce(KindOf(request.Kind)) : Stored(KindOf(request.Kind), request.Revision);

    public async Task<ApplyConfigResponse> ApplyAsync(ApplyConfigRequest request)
    {
        string kind = KindOf(request.Kind);
        string text = ConfigText.Decode(kind, request.File?.Data.ToByteArray() ?? []);
        ulong? expected = request.HasExpectedRevision ? request.ExpectedRevision : null;
        return new() { Change = await ChangeAsync(kind, text, expected, request.DryRun, "an operator applied it") };
    }

    public async Task<RollBackConfigResponse> RollBackAsync(RollBackConfigRequest request)
    {
        string kind = KindOf(request.Kind);
        ulong present = InForce(kind).Revision;
        ulong target = request.HasToRevision ? request.ToRevision
            : present > 0 ? present - 1
            : throw RpcErrors.Precondition(
                $"No {ConfigText.Noun(kind)} has been applied, so there is nothing to roll back.");
        string stored = target == 0 ? "" : Stored(kind, target).Text;
        AlgorithmRegistry known = config.Inputs.Schedules.Registry;
        ConfigChange change = await ChangeAsync(
            kind,
            await Task.Run(() => ConfigText.UpgradeUnits(kind, stored, known)),
            request.HasExpectedRevision ? request.ExpectedRevision : present,
            request.DryRun,
            $"an operator rolled back to revision {target}");
        return new() { Change = change, RestoredRevision = target };
    }

    private static string KindOf(string text) => ConfigText.Kinds.Contains(text.ToLowerInvariant())
        ? text.ToLowerInvariant()
        : throw RpcErrors.Invalid(
            $"{Names.Quote(text)} is no kind of configuration. Give 'policy', 'topology' or 'tenants'.");

    private GetConfigResponse InForce(string kind) => store.GetConfig(kind) ?? new GetConfigResponse();

    private GetConfigResponse Stored(string kind, ulong revision) => store.GetConfig(kind, revision)
        ?? throw RpcErrors.NotFound(
            $"The {ConfigText.Noun(kind)} has no revision {revision}. It is at revision {InForce(kind).Revision}, " +
            $"and the latest {IStateStore.RevisionsKept} are kept.");

    public async Task<ConfigChange> ChangeAsync(string kind, string text, ulong? expected, bool dryRun, string cause)
    {
        if (kind == ConfigText.TenantsKind)
            return ChangeTenants(await Task.Run(() => ConfigText.ParseTenants(text)), text, expected, dryRun, cause);

        AlgorithmRegistry known = config.Inputs.Schedules.Registry;
        ConfigText.Revise revise = await Task.Run(() => ConfigText.Parse(kind, text, known));
        ConfigChange change = Compare(kind, text, expected, dryRun);
        PlanInputs inputs = revise(config.Inputs);
        if (change.Changed && !dryRun)
        {
            Commit(kind, new() { Revision = ++change.Revision, Text = text }, cause);
            config.Inputs = inputs;
        }

        if (change.Changed || !dryRun)
            change.Replans.Add(await replanner.ReplanAsync(inputs, dryRun));

        if (kind == ConfigText.TopologyKind
            && await inputs.UnplacedAsync([.. agents.Attached.Select(agent => agent.Site)]) is [_, ..] unplaced)
        {
            change.Warnings.Add(
                $"The topology names neither these agents nor their hosts: {Phrases.List(unplaced)}. " +
                "Communicators with ranks on them go by measurements and labels instead." +
                (unplaced.Any(agents.IsAggregator) ? " Others do not use the aggregators among them." : ""));
        }

        return change;
    }

    private ConfigChange ChangeTenants(Tenancy tenancy, string text, ulong? expected, bool dryRun, string cause)
    {
        ConfigChange change = Compare(ConfigText.TenantsKind, text, expected, dryRun);
        if (change.Changed && !dryRun)
        {
            tenancy.Revision = ++change.Revision;
            Commit(ConfigText.TenantsKind, new() { Revision = change.Revision, Text = text }, cause);
            config.Tenancy = tenancy;
            tenantPolicy.PublishToAll();
        }

        change.Warnings.Add(tenantPolicy.Warnings(tenancy));
        return change;
    }

    private ConfigChange Compare(string kind, string text, ulong? expected, bool dryRun)
    {
        GetConfigResponse present = InForce(kind);
        RpcErrors.CheckRevision(expected, present.Revision, $"The {ConfigText.Noun(kind)}");
        var change = new ConfigChange { Revision = present.Revision, Changed = text != present.Text };

        // Some tools send an empty body for a file that they cannot find.
        if (string.IsNullOrWhiteSpace(text))
            change.Warnings.Add(Removal(kind, present, dryRun));
        return change;
    }

    /// <summary>Describes what an empty file removes.</summary>
    private string Removal(string kind, GetConfigResponse present, bool dryRun)
    {
        if (string.IsNullOrWhiteSpace(present.Text))
            return $"The file is empty, and no {ConfigText.Noun(kind)} was in force.";

        (PlanInputs inputs, Tenancy tenancy) = (config.Inputs, config.Tenancy);
        string[] parts = kind switch
        {
            ConfigText.PolicyKind =>
            [
                .. inputs.Policy.Adaptation.Enabled ? ["adaptation"] : Array.Empty<string>(),
                .. inputs.Policy.Rules.Select(rule => rule.Title),
            ],
            ConfigText.TopologyKind =>
                [.. inputs.Topology?.Nodes.Select(node => $"node {Names.Quote(node.Name)}") ?? []],
            _ =>
            [
                .. tenancy.Defaults?.Equals(TenantsFile.Unrestricted) == false ? ["defaults"] : Array.Empty<string>(),
                .. tenancy.Tenants.Keys.Order().Select(tenant => $"tenant '{tenant}'"),
            ],
        };
        return $"The file is empty, so it {(dryRun ? "would remove" : "removes")} " +
            $"revision {present.Revision} of the {ConfigText.Noun(kind)}" +
            (parts is [] ? "." : $", with {Phrases.List(parts)}.") +
            (dryRun ? "" : $" `tutti rollback {kind} --to {present.Revision}` brings that back.");
    }

    private void Commit(string kind, GetConfigResponse applied, string cause)
    {
        applied.Applied = loop.Now.ToTimestamp();
        store.Transact(() =>
        {
            store.Save(kind, applied);
            store.AddEvent(kind, cause, revision: applied.Revision);
            if (kind != ConfigText.TenantsKind)
                replanner.MarkAllDue($"revision {applied.Revision} of the {kind} came into force");
        });
        log.ConfigApplied(applied.Revision, kind);
    }
}
