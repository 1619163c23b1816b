using System.Runtime.CompilerServices;
using System.Text;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.State;
using Tutti.Server.Store;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;
using PlanningException = Tutti.Collectives.Planning.PlanningException;

namespace Tutti.Server.Services.Replanning;

/// <summary>Makes greedy schedules for running communicators, one at a time, and keeps those that win a row.</summary>
internal sealed class BackgroundSynthesizer(
    ControlLoop loop, CommunicatorTable communicators, ActiveConfig config, Replanner replanner, SqliteStore store,
    TimeSpan leastAge)
{
    public const int MostRanks = 64;

    // Schedules gain by using more links, which matters at large sizes.
    private const long DesignBytes = 16 << 20;

    private static readonly TimeSpan SearchLimit = TimeSpan.FromSeconds(5);

    // A broadcast's schedule suits only one root.
    private static readonly Collective[] Collectives = [.. Itinerary.Collectives.Remove(Collective.Broadcast)];

    private readonly ConditionalWeakTable<Communicator, PlanInputs> triedOn = [];
    private bool isBusy;

    public void Sweep()
    {
        if (isBusy || communicators.Running.FirstOrDefault(IsDue) is not { } communicator)
            return;

        PlanInputs basis = config.Basis;
        triedOn.AddOrUpdate(communicator, basis);
        isBusy = true;
        loop.Spawn(async () =>
        {
            try
            {
                await ImproveAsync(communicator, basis);
            }
            finally
            {
                isBusy = false;
            }
        });
    }

    private static bool IsForbidden(Policy policy, Membership membership, Collective collective) =>
        policy.Rules.Any(rule => rule.Covers(membership.Name, membership.AgentOfRank.Count)
            && rule.Covers(collective) && rule.Sizes == Interval.All
            && rule.Forbid.Any(name => Names.Match(name, Repertoire.Synthesized)));

    private bool IsDue(Communicator communicator) =>
        communicator.Size is > 2 and <= MostRanks && communicator.Size == communicator.Members.Count
        && communicator.Membership.Options.ToleratedFailures == 0
        && loop.Now - communicator.Record.Started.ToDateTimeOffset() >= leastAge
        && !(triedOn.TryGetValue(communicator, out PlanInputs? tried) && tried == config.Basis);

    private async Task ImproveAsync(Communicator communicator, PlanInputs basis)
    {
        CommunicatorRecord trial = communicator.Record.Clone();
        PlanSchedule[] drafts = await Task.Run(() => Draft(basis, trial));
        if (drafts is [])
            return;

        trial.Synthesized.Clear();
        trial.Synthesized.Add(drafts);
        Plan plan = await basis.PlanAsync(trial, communicator.Current.Overrides);
        PlanSchedule[] winners = [.. drafts.Intersect(plan.Schedules)];
        if (basis != config.Basis || communicator.HasEnded || winners.SequenceEqual(communicator.Record.Synthesized))
            return;

        communicator.Record.Synthesized.Clear();
        communicator.Record.Synthesized.Add(winners);
        store.Save(communicator.Record);
        await replanner.ImproveAsync([communicator], "the server synthesized schedules for its network", leastGain: 0);
    }

    private PlanSchedule[] Draft(PlanInputs basis, CommunicatorRecord record)
    {
        // Labels give only guesses at speeds, and make networks that the built-in algorithms suit.
        RankNetwork network = basis.RanksOf(record);
        Collective[] wanted = [.. Collectives.Where(each => !IsForbidden(basis.Policy, record.Membership, each))];
        if (network.Source == Fabric.Labels || wanted is [])
            return [];
        try
        {
            IEnumerable<string> nodes = PlanInputs.SiteOfEachRank(record).Select(site => site.Name);
            var terrain = new Terrain(network, nodes, agents: true);
            return [.. ScheduleWire.Encode(wanted.Select(each => Draft(terrain, each)).OfType<Algorithm>())];
        }
        catch (PlanningException)
        {
            return [];
        }
    }

    private Algorithm? Draft(Terrain terrain, Collective collective)
    {
        using var deadline = new CancellationTokenSource(SearchLimit, loop.Time);
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, loop.Stopping);
        try
        {
            var brief = new Brief(terrain, collective, DesignBytes) { Name = Repertoire.Synthesized };
            byte[] file = Encoding.UTF8.GetBytes(ItineraryFile.Write(Greedy.Solve(brief, limit.Token).Itinerary));

            // Agents get nothing that has not been proved from the very text that they will read.
            return PackedItinerary.Pack(ItineraryFile.ParseAndProve(file), file)
                .Seat([.. Enumerable.Range(0, terrain.Nodes.Length)]);
        }
        catch (Exception error)
            when (error is PlanningException or OperationCanceledException or InvalidDocumentException)
        {
            return null;
        }
    }
}
