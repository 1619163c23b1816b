using Google.Protobuf.WellKnownTypes;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Config;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>How operators change the policy, the topology, the measurements and the tenants.</summary>
internal sealed class ConfigAdmin(ControlPlane plane)
{
    private const ulong DefaultProbeBytes = 8 << 20;
    private const ulong FewestProbeBytes = 1 << 20;
    private const ulong MostProbeBytes = 256 << 20;

    private bool isProbing;

    public GetConfigResponse Get(GetConfigRequest request) =>
        request.Revision == 0 ? InForce(KindOf(request.Kind)) : Stored(KindOf(request.Kind), request.Revision);

    public async Task<ApplyConfigResponse> ApplyAsync(ApplyConfigRequest request)
    {
        string kind = KindOf(request.Kind);
        string text = ActiveConfig.Decode(kind, request.File?.Data.ToByteArray() ?? []);
        ulong? expected = request.HasExpectedRevision ? request.ExpectedRevision : null;
        return new() { Change = await ChangeAsync(kind, text, expected, request.DryRun, "an operator applied it") };
    }

    public async Task<RollBackConfigResponse> RollBackAsync(RollBackConfigRequest request)
    {
        string kind = KindOf(request.Kind);
        ulong present = InForce(kind).Revision;
        ulong target = request.HasToRevision ? request.ToRevision
            : present > 0 ? present - 1
            : throw RpcErrors.NotNow($"No {ActiveConfig.Noun(kind)} has been applied, so there is nothing to roll back.");
        string stored = target == 0 ? "" : Stored(kind, target).Text;
        AlgorithmRegistry known = plane.Config.Basis.Schedules.Registry;
        ConfigChange change = await ChangeAsync(
            kind,
            await Task.Run(() => ActiveConfig.Respell(kind, stored, known)),
            request.HasExpectedRevision ? request.ExpectedRevision : present,
            request.DryRun,
            $"an operator rolled back to revision {target}");
        return new() { Change = change, RestoredRevision = target };
    }

    public async Task<ProbeResponse> ProbeAsync(ProbeRequest request, CancellationToken cancellation)
    {
        ulong bytes = request.Bytes == 0 ? DefaultProbeBytes : request.Bytes;
        AgentSite[] sites = AttachedSites();
        if (bytes is < FewestProbeBytes or > MostProbeBytes)
            throw RpcErrors.Invalid($"A probe cannot send {bytes} bytes over a path. Give a size from 1 MiB to 256 MiB.");
        if (sites.Length < 2)
            throw RpcErrors.NotNow($"Probing needs two attached agents, and the server has {sites.Length}.");
        if (isProbing)
            throw RpcErrors.NotNow("Another operator's probe is under way. Wait for it to end.");

        ProbeResponse found;
        isProbing = true;
        try
        {
            found = await plane.Prober.SurveyAsync(
                [.. sites.Select(site => site.Name)], bytes, "an operator asked", known: [], cancellation);
        }
        finally
        {
            isProbing = false;
        }

        plane.Replanner.MarkAllDue("the network was probed");
        found.Replans.Add(await plane.Replanner.CatchUpAsync());
        found.Groups.Add(await plane.Config.Basis.GroupAsync(
            Array.FindAll(sites, site => !plane.Agents.IsAggregator(site.Name))));
        return found;
    }

    private static string KindOf(string text) => text.ToLowerInvariant() switch
    {
        var kind and (ActiveConfig.PolicyKind or ActiveConfig.TopologyKind or ActiveConfig.TenantsKind) => kind,
        _ => throw RpcErrors.Invalid(
            $"{Names.Quote(text)} is no kind of configuration. Give 'policy', 'topology' or 'tenants'."),
    };

    private AgentSite[] AttachedSites() =>
        [.. plane.Agents.All.Where(agent => agent.IsAttached)
            .Select(agent => PlanInputs.SiteOf(agent.Peer, agent.Labels))];

    private GetConfigResponse InForce(string kind) => plane.Store.Config(kind) ?? new GetConfigResponse();

    private GetConfigResponse Stored(string kind, ulong revision) => plane.Store.Config(kind, revision)
        ?? throw RpcErrors.NotFound(
            $"The {ActiveConfig.Noun(kind)} has no revision {revision}. It is at revision {InForce(kind).Revision}, " +
            $"and the latest {SqliteStore.RevisionsKept} are kept.");

    public async Task<ConfigChange> ChangeAsync(string kind, string text, ulong? expected, bool dryRun, string cause)
    {
        if (kind == ActiveConfig.TenantsKind)
            return ChangeTenants(await Task.Run(() => ActiveConfig.ParseTenants(text)), text, expected, dryRun, cause);

        AlgorithmRegistry known = plane.Config.Basis.Schedules.Registry;
        ActiveConfig.Revise revise = await Task.Run(() => ActiveConfig.Parse(kind, text, known));
        ConfigChange change = Compare(kind, text, expected, dryRun);
        PlanInputs basis = revise(plane.Config.Basis);
        if (change.Changed && !dryRun)
        {
            Commit(kind, new() { Revision = ++change.Revision, Text = text }, cause);
            plane.Config.Basis = basis;
        }

        if (change.Changed || !dryRun)
            change.Replans.Add(await (dryRun ? plane.Replanner.PreviewAsync(basis) : plane.Replanner.CatchUpAsync()));

        if (kind == ActiveConfig.TopologyKind && await basis.UnplacedAsync(AttachedSites()) is [_, ..] unplaced)
        {
            change.Warnings.Add(
                $"The topology names neither these agents nor their hosts: {Phrases.List(unplaced)}. " +
                "Communicators with ranks on them go by measurements and labels instead." +
                (unplaced.Any(plane.Agents.IsAggregator) ? " Others do not use the aggregators among them." : ""));
        }

        return change;
    }

    private ConfigChange ChangeTenants(Tenancy tenancy, string text, ulong? expected, bool dryRun, string cause)
    {
        ConfigChange change = Compare(ActiveConfig.TenantsKind, text, expected, dryRun);
        if (change.Changed && !dryRun)
        {
            Commit(ActiveConfig.TenantsKind, new() { Revision = tenancy.Revision = ++change.Revision, Text = text }, cause);
            plane.Config.Tenancy = tenancy;
            plane.TenantPolicy.InformAll();
        }

        change.Warnings.Add(plane.TenantPolicy.Warnings(tenancy));
        return change;
    }

    private ConfigChange Compare(string kind, string text, ulong? expected, bool dryRun)
    {
        GetConfigResponse present = InForce(kind);
        RpcErrors.UnlessExpected(expected, present.Revision, $"The {ActiveConfig.Noun(kind)}");
        var change = new ConfigChange { Revision = present.Revision, Changed = text != present.Text };

        // Some tools send an empty body for a file that they cannot find.
        if (string.IsNullOrWhiteSpace(text))
            change.Warnings.Add(Removal(kind, present, dryRun));
        return change;
    }

    /// <summary>Says what an empty file takes away.</summary>
    private string Removal(string kind, GetConfigResponse present, bool dryRun)
    {
        if (string.IsNullOrWhiteSpace(present.Text))
            return $"The file is empty, and no {ActiveConfig.Noun(kind)} was in force.";

        (PlanInputs basis, Tenancy tenancy) = (plane.Config.Basis, plane.Config.Tenancy);
        string[] parts = kind switch
        {
            ActiveConfig.PolicyKind =>
            [
                .. basis.Policy.Adaptation.Enabled ? ["adaptation"] : Array.Empty<string>(),
                .. basis.Policy.Rules.Select(rule => rule.Title),
            ],
            ActiveConfig.TopologyKind => [.. basis.Topology?.Nodes.Select(node => $"node {Names.Quote(node.Name)}") ?? []],
            _ =>
            [
                .. tenancy.Defaults?.Equals(TenantsFile.Unrestricted) == false ? ["defaults"] : Array.Empty<string>(),
                .. tenancy.Tenants.Keys.Order().Select(tenant => $"tenant '{tenant}'"),
            ],
        };
        return $"The file is empty, so it {(dryRun ? "would remove" : "removes")} " +
            $"revision {present.Revision} of the {ActiveConfig.Noun(kind)}" +
            (parts is [] ? "." : $", with {Phrases.List(parts)}.") +
            (dryRun ? "" : $" `tutti rollback {kind} --to {present.Revision}` brings that back.");
    }

    private void Commit(string kind, GetConfigResponse config, string cause)
    {
        config.Applied = plane.Loop.Now.ToTimestamp();
        plane.Store.Transact(() =>
        {
            plane.Store.Save(kind, config);
            plane.Store.Record(kind, cause, revision: config.Revision);
            if (kind != ActiveConfig.TenantsKind)
                plane.Replanner.MarkAllDue($"revision {config.Revision} of the {kind} came into force");
        });
        plane.Log.ConfigApplied(config.Revision, kind);
    }
}
