using Google.Protobuf;
using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class StatusCommand
{
    private static readonly TimeSpan FailuresShown = TimeSpan.FromMinutes(10);

    public static Command Create()
    {
        var target =
            new CommunicatorSelector("Show only this communicator, with the placement of its ranks.", isOptional: true);
        var all = Flags.Switch("--all", "Also list closed communicators, and failures over 10 minutes old.");
        return new AdminCommand("status", "Show agents, tenants, communicators, stuck operations and recent failures.")
        {
            target.Name, target.Generation, target.Tenant, all,
        }.Runs((parsed, session) => target.Read(parsed) switch
        {
            (var tenant, "", 0) => ShowClusterAsync(session, tenant, parsed.GetValue(all)),
            var (tenant, name, generation) =>
                ShowOneAsync(session, new() { Tenant = tenant, Name = name, Generation = generation }),
        });
    }

    private static async Task ShowClusterAsync(AdminSession session, string tenant, bool all)
    {
        List<AgentInfo> agents = await session.ListAgentsAsync(tenant);
        List<CommunicatorInfo> communicators = await session.ListAsync(
            new ListCommunicatorsRequest { Tenant = tenant },
            session.Client.ListCommunicatorsAsync,
            page => page.Communicators.Where(each => all || IsOfInterest(each)));
        List<RendezvousInfo> pending = await session.ListAsync(
            new ListRendezvousRequest { Tenant = tenant }, session.Client.ListRendezvousAsync, page => page.Rendezvous);
        List<TenantInfo> tenants = await session.ListAsync(
            new ListTenantsRequest { Tenant = tenant }, session.Client.ListTenantsAsync, page => page.Tenants);

        (string, IEnumerable<IMessage>)[] lists =
            [("agents", agents), ("tenants", tenants), ("communicators", communicators), ("rendezvous", pending)];
        session.PrintLists(lists, () =>
        {
            Screen.Table(
                ["AGENT", "STATE", "ADDRESS", "HOST", "LINK", "RANKS", "LABELS"],
                agents.Where(agent => agent.Aggregator is null).Select(agent => AdminText.Row(agent, $"{agent.Ranks}")),
                ifEmpty: "No agent is attached. Start one with `tutti agent`.");
            Screen.Line();
            AggregatorTables.PrintAggregators(agents.FindAll(agent => agent.Aggregator is not null));
            TenantsTable.Print(tenants);
            PrintCommunicators(communicators);
            foreach (RendezvousInfo rendezvous in pending)
            {
                Screen.Line(
                    $"{CommunicatorSelector.Title(rendezvous.Tenant, rendezvous.Name, rendezvous.Job)} is forming: " +
                    $"{rendezvous.Joined} of {rendezvous.Size} ranks have joined " +
                    $"in {AdminText.Since(rendezvous.Since)}. Missing: {rendezvous.MissingRanks}.");
            }
        });
    }

    private static async Task ShowOneAsync(AdminSession session, GetCommunicatorRequest request)
    {
        GetCommunicatorResponse found = await session.Client.GetCommunicatorAsync(request, session.Call);
        session.Print(found, () =>
        {
            PrintCommunicators([found.Communicator]);
            Screen.Line();
            var ranks = found.Membership.AgentOfRank.Index().ToLookup(rank => (int)rank.Item, rank => (uint)rank.Index);
            Screen.Table(
                ["AGENT", "HOST", "RANKS"],
                found.Membership.Agents
                    .Select((agent, index) => new[] { agent.Name, agent.Host, Phrases.Ranges(ranks[index]) }));
            Screen.Line();
            AggregatorTables.PrintTrees(found.Plan.Plan.Aggregation, found.Membership);
            Screen.Line($"Plan revision {found.Plan.Plan.Revision}: {found.Plan.Reason}. `tutti explain` shows it.");
        });
    }

    private static bool IsOfInterest(CommunicatorInfo communicator) => communicator.Ended is null
        || (communicator.Failure is not null
            && DateTimeOffset.UtcNow - communicator.Ended.ToDateTimeOffset() < FailuresShown);

    private static void PrintCommunicators(List<CommunicatorInfo> communicators)
    {
        string[] headings =
            ["COMMUNICATOR", "GENERATION", "STATE", "RANKS", "AGENTS", "REVISION", "OPERATIONS", "AGE", "JOB"];
        Range shown = communicators.Exists(info => info.Job != "") ? .. : ..^1;
        Screen.Table(
            headings[shown],
            communicators.Select(info => new[]
            {
                CommunicatorSelector.Title(info.Tenant, info.Name),
                $"{info.Generation}",
                info.Stall is null ? $"{info.Phase}".ToLowerInvariant() : "waiting",
                info.Ended is null && info.OpenRanks < info.Size ? $"{info.OpenRanks} of {info.Size}" : $"{info.Size}",
                $"{info.Agents}" + (info.Aggregators.Count > 0 ? $" + {info.Aggregators.Count} aggregating" : ""),
                $"{info.Revision}",
                $"{info.Operations}",
                AdminText.Since(info.Started),
                info.Job == "" ? "-" : info.Job,
            }[shown]),
            ifEmpty: "No communicator is running.");
        string[] problems = [.. communicators.SelectMany(Problems)];
        if (problems.Length > 0)
            Screen.Line();
        Array.ForEach(problems, Screen.Line);
    }

    private static IEnumerable<string> Problems(CommunicatorInfo info)
    {
        string title = CommunicatorSelector.Title(info.Tenant, info.Name, info.Job);
        if (info.Stall is { } stall)
        {
            string call = stall.Operation == 0 ? stall.Call : $"collective #{stall.Operation} ({stall.Call})";
            string whom = stall.WaitingFor.Count == 0 ? "" : $" for {Phrases.List(stall.WaitingFor.Select(Describe))}";
            yield return $"{title}: {call} has waited {AdminText.Span(stall.Age)}{whom}.";
        }

        if (info.EvictedRanks.Count > 0 && info.Failure is null)
        {
            yield return $"{title} has evicted {Phrases.Ranks(info.EvictedRanks)}. " +
                $"That makes {info.Failures} of the {info.ToleratedFailures} failures that it tolerates.";
        }

        if (info.DetachedAgents.Count > 0)
            yield return $"{title} may be running on, but {Phrases.List(info.DetachedAgents)} lost the server.";
        if (info.Failure is { } failure)
            yield return $"{title} failed {AdminText.Since(info.Ended)} ago: {failure.Message}";
    }

    private static string Describe(Culprit rank) =>
        $"rank {rank.Rank} (agent {rank.Agent} on {rank.Host}" +
        (rank.HasLastOperation ? $", last operation {rank.LastOperation})" : ")");
}
