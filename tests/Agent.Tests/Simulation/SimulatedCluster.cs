using System.Runtime.ExceptionServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>The agents and programs of one communicator, and the part of the server that changes its plan.</summary>
internal sealed class SimulatedCluster : IDisposable
{
    private readonly string? preferred;
    private readonly int correctedAgents;
    private long revisions;

    /// <param name="time">The clock, and the source of chance.</param>
    /// <param name="agentOfRank">Where each rank is.</param>
    /// <param name="preferred">An algorithm that plans take wherever they can.</param>
    /// <param name="tolerated">How many failures the communicator tolerates.</param>
    public SimulatedCluster(SimulatedClock time, int[] agentOfRank, string? preferred = null, int tolerated = 0)
    {
        correctedAgents = tolerated > 0 ? agentOfRank.Max() + 1 : 0;
        Time = time;
        this.preferred = preferred;
        var membership = new Membership
        {
            Name = "simulated",
            Generation = 1,
            Options = new() { ToleratedFailures = (uint)tolerated },
            AgentOfRank = { agentOfRank.Select(agent => (uint)agent) },
            Agents =
            {
                Enumerable.Range(0, agentOfRank.Max() + 1)
                    .Select(agent => new Peer { Name = $"a{agent}", Host = $"h{agent}" }),
            },
        };
        Revision first = DrawRevision(++revisions, agentOfRank.Length);
        Nodes = [.. membership.Agents.Select((_, agent) => new SimulatedAgent(this, new(membership, agent), first))];
        Programs = [.. agentOfRank.Select((agent, rank) => new SimulatedProgram(time, Nodes[agent], rank))];
    }

    public SimulatedClock Time { get; }

    public Random Random => Time.Random;

    public SimulatedAgent[] Nodes { get; }

    public SimulatedProgram[] Programs { get; }

    public List<CommunicatorState> Reports { get; } = [];

    /// <summary>The exceptions that agents have logged. Any but an injected one fails the test at its end.</summary>
    public List<Exception> Faults { get; } = [];

    /// <summary>Sees each signal as it leaves, and may change it.</summary>
    public Action<SignalRequest>? OnSignal { get; set; }

    public Action<FrameHeader>? OnFrame { get; set; }

    public IEnumerable<SimulatedProgram> Survivors => Programs.Where(program => !program.Node.IsDead);

    public IEnumerable<SimulatedCall> Attempts => Survivors.SelectMany(program => program.Attempts);

    public IEnumerable<Error> Errors => Survivors.SelectMany(program => program.Errors).Select(each => each.Error);

    /// <summary>Whether, at the first failure, a third agent was left to say which end of a link is at fault.</summary>
    public bool? HadWitness { get; set; }

    /// <summary>Draws a number of agents at which the overlay is not complete.</summary>
    public static int SparseSize(Random random) => Overlay.MaxComplete + 1 + random.Next(random.Pick(4, 4, 16));

    /// <summary>Prepares a new plan, and orders the cut on some agents.</summary>
    /// <remarks>Like the server, it leaves out an agent once it has heard that all its ranks have left.</remarks>
    public void Reconfigure(params int[] told)
    {
        Revision next = DrawRevision(++revisions, Programs.Length);
        SimulatedAgent[] holders = [.. Nodes.Where(node => !node.IsKnownToHaveLeft)];
        foreach (SimulatedAgent node in holders)
            node.Do(communicator => communicator.Prepare(next));
        foreach (SimulatedAgent node in told.Select(agent => Nodes[agent]).Where(holders.Contains))
            node.Do(communicator => communicator.Cut(next.Number));
    }

    /// <summary>Runs to the end, and checks what must hold whatever has happened.</summary>
    public void Finish()
    {
        Time.Run(seconds: 60, () => Nodes.All(node => node.IsDead || node.IsForgotten));
        Time.Run(seconds: 20, () => Survivors.All(program => program.IsDone));
        Time.Run(seconds: 0.2);
        foreach (SimulatedProgram program in Survivors)
            Assert.True(program.IsDone, $"Rank {program.Rank} hangs in {Unanswered(program)}.");
        foreach (SimulatedCall attempt in Attempts)
            attempt.CheckUntouched();
        foreach (SimulatedAgent node in Nodes.Where(node => !node.IsDead))
        {
            Assert.True(node.IsForgotten, "An agent still holds the communicator.");
            Assert.Equal(0, node.Memory.Used);
        }
    }

    /// <summary>Checks that all that succeeded gave the right data, under one revision for each collective.</summary>
    public void CheckResults()
    {
        foreach (SimulatedCall attempt in Attempts)
            Assert.False(
                attempt.IsWrong, $"Rank {attempt.Rank} got wrong data from {attempt.Spec}: {attempt.Answer}.");
        foreach (IGrouping<ulong, Completed> calls in
            Attempts.Select(each => each.Answer?.Completed).OfType<Completed>().GroupBy(each => each.Operation))
            Assert.True(
                calls.DistinctBy(call => call.Revision).Count() == 1,
                $"Collective #{calls.Key} ran under several revisions.");
    }

    public void Dispose()
    {
        foreach (SimulatedCall attempt in Programs.SelectMany(program => program.Attempts))
            attempt.Dispose();
        if (Faults.Find(fault => fault is not (InjectedException or InvalidDataException)) is { } unexpected)
            ExceptionDispatchInfo.Throw(unexpected);
    }

    public Revision DrawRevision(long number, int ranks)
    {
        Revision next = Plans.Draw(Random, number, ranks, preferred);
        if (correctedAgents == 0)
            return next;
        int[] ring = [.. Enumerable.Range(0, correctedAgents)];
        Random.Shuffle(ring);
        BroadcastChoice broadcast = Random.OneIn(2) ? new() : new()
        {
            Tree = Random.Pick(BroadcastChoice.Trees),
            Correction = Random.Pick(BroadcastChoice.Corrections),
        };
        return next with { Ring = [.. ring], Broadcast = broadcast };
    }

    private static string Unanswered(SimulatedProgram program) =>
        program.Attempts.Find(each => each.Answer is null)?.Spec.ToString() ?? "its close";
}
