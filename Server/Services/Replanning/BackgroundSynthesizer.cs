using System.Runtime.CompilerServices;
using System.Text;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Policies;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Store;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;
using Plan = Tutti.V1.Plan;

namespace Tutti.Server.Services.Replanning;

/// <summary>
/// Synthesizes greedy schedules for running communicators, one at a time, and keeps the ones that a plan uses.
/// </summary>
internal sealed class BackgroundSynthesizer(
    ControlLoop loop, CommunicatorTable communicators, ActiveConfig config, Replanner replanner, IStateStore store,
    TimeSpan minAge)
{
    public const int MaxRanks = 64;

    // Schedules gain by using more links, which matters at large sizes.
    private const long DesignBytes = 16 << 20;

    private static readonly TimeSpan SearchTimeout = TimeSpan.FromSeconds(5);

    // A broadcast's schedule suits only one root.
    private static readonly Collective[] Collectives = [.. CustomSchedule.Collectives.Remove(Collective.Broadcast)];

    private readonly ConditionalWeakTable<Communicator, PlanInputs> triedOn = [];
    private bool isBusy;

    public void Sweep()
    {
        if (isBusy || communicators.Running.FirstOrDefault(IsDue) is not { } communicator)
            return;

        PlanInputs inputs = config.Inputs;
        triedOn.AddOrUpdate(communicator, inputs);
        isBusy = true;
        loop.Spawn(() => ImproveAsync(communicator, inputs), () => isBusy = false);
    }

    private static bool IsForbidden(Policy policy, Membership membership, Collective collective) =>
        policy.Rules.Any(rule => rule.Covers(membership.Name, membership.AgentOfRank.Count)
            && rule.Covers(collective) && rule.Sizes == Interval.All
            && rule.Forbid.Any(name => Names.Match(name, AlgorithmRegistry.Synthesized)));

    private bool IsDue(Communicator communicator) =>
        communicator.Size is > 2 and <= MaxRanks && communicator.Size == communicator.Members.Count
        && communicator.Membership.Options.ToleratedFailures == 0
        && loop.Now - communicator.Record.Started.ToDateTimeOffset() >= minAge
        && !(triedOn.TryGetValue(communicator, out PlanInputs? tried) && tried == config.Inputs);

    private async Task ImproveAsync(Communicator communicator, PlanInputs inputs)
    {
        CommunicatorRecord trial = communicator.Record.Clone();
        PlanSchedule[] drafts = await Task.Run(() => Draft(inputs, trial));
        if (drafts is [])
            return;

        trial.Synthesized.Clear();
        trial.Synthesized.Add(drafts);
        Plan plan = await inputs.PlanAsync(trial, communicator.Current.Overrides);
        PlanSchedule[] winners = [.. drafts.Intersect(plan.Schedules)];
        if (inputs != config.Inputs || communicator.HasEnded || winners.SequenceEqual(communicator.Record.Synthesized))
            return;

        communicator.Record.Synthesized.Clear();
        communicator.Record.Synthesized.Add(winners);
        store.TransactOrDefer(() => store.Save(communicator.Record));
        await replanner.ImproveAsync([communicator], "the server synthesized schedules for its network", minGain: 0);
    }

    private PlanSchedule[] Draft(PlanInputs inputs, CommunicatorRecord record)
    {
        // Labels give only guesses at speeds, and yield networks that the built-in algorithms already suit.
        RankNetwork network = inputs.RanksOf(record);
        Collective[] wanted = [.. Collectives.Where(each => !IsForbidden(inputs.Policy, record.Membership, each))];
        if (network.Source == Fabric.Labels || wanted is [])
            return [];
        try
        {
            IEnumerable<string> nodes = PlanInputs.SiteOfEachRank(record).Select(site => site.Name);
            var topology = new LogicalTopology(network, nodes, agents: true);
            return [.. PlanCodec.EncodeSchedules(wanted.Select(each => Draft(topology, each)).OfType<Algorithm>())];
        }
        catch (PlanningException)
        {
            return [];
        }
    }

    private Algorithm? Draft(LogicalTopology topology, Collective collective)
    {
        using var deadline = new CancellationTokenSource(SearchTimeout, loop.Time);
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, loop.Stopping);
        try
        {
            var request =
                new SynthesisRequest(topology, collective, DesignBytes) { Name = AlgorithmRegistry.Synthesized };
            byte[] file = Encoding.UTF8.GetBytes(ScheduleWriter.Write(Greedy.Solve(request, limit.Token).Schedule));

            // The schedule is verified from the very text that agents will read.
            return ScheduleFile.Pack(ScheduleFile.ParseAndProve(file), file)
                .Place([.. Enumerable.Range(0, topology.Nodes.Length)]);
        }
        catch (Exception error)
            when (error is PlanningException or OperationCanceledException or InvalidDocumentException)
        {
            return null;
        }
    }
}
