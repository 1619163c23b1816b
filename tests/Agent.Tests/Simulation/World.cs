using System.Runtime.ExceptionServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>The agents and programs of one communicator, and the part of the server that changes its plan.</summary>
internal sealed class World : IDisposable
{
    private readonly string? favourite;
    private readonly int correctedAgents;
    private long revisions;

    /// <param name="time">The clock, and the source of chance.</param>
    /// <param name="agentOfRank">Where each rank is.</param>
    /// <param name="favourite">An algorithm that plans take wherever they can.</param>
    /// <param name="tolerated">How many failures the communicator tolerates.</param>
    public World(Timeline time, int[] agentOfRank, string? favourite = null, int tolerated = 0)
    {
        correctedAgents = tolerated > 0 ? agentOfRank.Max() + 1 : 0;
        Time = time;
        this.favourite = favourite;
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
        Revision first = NextRevision(agentOfRank.Length);
        Nodes = [.. membership.Agents.Select((_, agent) => new Node(this, new Roster(membership, agent), first))];
        Players = [.. agentOfRank.Select((agent, rank) => new Player(time, Nodes[agent], rank))];
    }

    public Timeline Time { get; }

    public Random Random => Time.Random;

    public Node[] Nodes { get; }

    public Player[] Players { get; }

    public List<CommunicatorState> Reports { get; } = [];

    /// <summary>The exceptions that agents have logged. Any but an injected one fails the test at its end.</summary>
    public List<Exception> Faults { get; } = [];

    /// <summary>Sees each signal as it leaves, and may change it.</summary>
    public Action<SignalRequest>? OnSignal { get; set; }

    public Action<FrameHeader>? OnFrame { get; set; }

    public IEnumerable<Player> Survivors => Players.Where(player => !player.Node.IsDead);

    public IEnumerable<Attempt> Attempts => Survivors.SelectMany(player => player.Attempts);

    public IEnumerable<Error> Errors => Survivors.SelectMany(player => player.Errors).Select(each => each.Error);

    /// <summary>Prepares a new plan, and orders the cut on some agents.</summary>
    /// <remarks>Like the server, it leaves out an agent once it has heard that all its ranks have left.</remarks>
    public void Reconfigure(params int[] told)
    {
        Revision next = NextRevision(Players.Length);
        Node[] holders = [.. Nodes.Where(node => !node.IsKnownToHaveLeft)];
        foreach (Node node in holders)
            node.Do(communicator => communicator.Prepare(next));
        foreach (Node node in told.Select(agent => Nodes[agent]).Where(holders.Contains))
            node.Do(communicator => communicator.Cut(next.Number));
    }

    /// <summary>Runs to the end, and checks what must hold whatever has happened.</summary>
    public void Finish()
    {
        Time.Run(seconds: 60, () => Nodes.All(node => node.IsDead || node.IsForgotten));
        Time.Run(seconds: 20, () => Survivors.All(player => player.IsDone));
        Time.Run(seconds: 0.2);
        foreach (Player player in Survivors)
            Assert.True(player.IsDone, $"Rank {player.Rank} hangs in {Unanswered(player)}.");
        foreach (Attempt attempt in Attempts)
            attempt.CheckUntouched();
        foreach (Node node in Nodes.Where(node => !node.IsDead))
        {
            Assert.True(node.IsForgotten, "An agent still holds the communicator.");
            Assert.Equal(0, node.Memory.Used);
        }
    }

    /// <summary>Checks that all that succeeded gave the right data, under one revision for each collective.</summary>
    public void CheckResults()
    {
        foreach (Attempt attempt in Attempts)
            Assert.False(
                attempt.IsWrong, $"Rank {attempt.Rank} got wrong data from {attempt.Errand}: {attempt.Answer}.");
        foreach (IGrouping<ulong, Completed> calls in
            Attempts.Select(each => each.Answer?.Completed).OfType<Completed>().GroupBy(each => each.Operation))
            Assert.True(
                calls.DistinctBy(call => call.Revision).Count() == 1,
                $"Collective #{calls.Key} ran under several revisions.");
    }

    public void Dispose()
    {
        foreach (Attempt attempt in Players.SelectMany(player => player.Attempts))
            attempt.Dispose();
        if (Faults.Find(fault => fault is not (InjectedException or InvalidDataException)) is { } unexpected)
            ExceptionDispatchInfo.Throw(unexpected);
    }

    private Revision NextRevision(int ranks)
    {
        Revision next = Plans.Draw(Random, ++revisions, ranks, favourite);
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

    private static string Unanswered(Player player) =>
        player.Attempts.Find(each => each.Answer is null)?.Errand.ToString() ?? "its close";
}
