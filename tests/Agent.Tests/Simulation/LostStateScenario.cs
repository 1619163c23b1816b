namespace Tutti.Agent.Tests.Simulation;

/// <summary>Servers change a running communicator's plan, die at random moments, and lose all their state.</summary>
internal sealed class LostStateScenario : IDisposable
{
    /// <summary>All faults fall within this time.</summary>
    private static readonly TimeSpan Faulty = TimeSpan.FromMilliseconds(30);

    private readonly SimulatedClock time;
    private readonly Random random;
    private readonly RecoveryChoice rule;
    private readonly SimulatedCluster cluster;
    private readonly SimulatedServer?[] attachedTo;
    private SimulatedServer server = null!;

    public LostStateScenario(int seed, RecoveryChoice rule)
    {
        (time, this.rule) = (new SimulatedClock(seed), rule);
        time.Hiccups = Hiccups.Draw(time.Random);
        random = time.Random;
        int agents = random.Next(2, 6);
        int tolerated = random.OneIn(2) ? (agents - 1) / 2 : 0;
        cluster = new SimulatedCluster(time, [.. Enumerable.Range(0, agents)], tolerated: tolerated);
        attachedTo = new SimulatedServer?[agents];
        Restart();
        SendHeartbeats();
        for (int change = 0; change < 8; change++)
            ScheduleChange(AnyTime);
        for (int call = 0; call < 4; call++)
            time.After(AnyTime, CallBarrier);
        if (tolerated > 0 && random.OneIn(2))
            time.After(AnyTime, () => random.Pick(cluster.Nodes).Die(random.Milliseconds(3)));
    }

    private TimeSpan AnyTime => Faulty * random.NextDouble();

    /// <summary>Runs through the faults. Then the last server must be able to change the plan.</summary>
    public void Run()
    {
        time.Run(2 * Faulty.TotalSeconds);
        AwaitIdleServer();
        server.Change();
        AwaitIdleServer();
        time.Run(seconds: 30, () => cluster.Survivors.All(each => each.Node.Communicator.Snapshot().Prepared is []));

        CallBarrier();
        foreach (SimulatedProgram program in cluster.Survivors)
            program.Close();
        cluster.Finish();
        cluster.CheckResults();
        AssertNoErrors();
        Assert.All(cluster.Survivors, program => Assert.Equal((int)server.InForce, program.Revisions[^1]));
    }

    public void Dispose() => cluster.Dispose();

    private void AwaitIdleServer()
    {
        time.Run(seconds: 30, () => server.IsIdle);
        AssertNoErrors();
        Assert.True(server.IsIdle, "The last server is stuck.");
    }

    private void AssertNoErrors()
    {
        foreach (SimulatedProgram program in cluster.Survivors)
            Assert.True(program.Node.Communicator.Failure is null, program.Node.Communicator.Failure?.Message);
    }

    private void ScheduleChange(TimeSpan start)
    {
        time.After(start, () => server.Change());
        if (random.OneIn(4))
            time.After(start + random.Milliseconds(0.1), () => server.GiveUp());
        if (random.OneIn(2))
            time.After(start + random.Milliseconds(0.3), Restart);

        // A peer's word of a commit may come long after the next server has started.
        Wire signals = random.Pick(cluster.Nodes).SignalsTo(random.Next(cluster.Nodes.Length));
        time.After(start, signals.Hold);
        time.After(start + random.Milliseconds(5), signals.Release);
    }

    private void Restart()
    {
        server?.Die();
        SimulatedServer next = server = new(cluster, rule, attachedTo);
        foreach (int agent in Enumerable.Range(0, cluster.Nodes.Length))
            time.After(random.Milliseconds(random.Pick(0.1, 0.1, 3)), () => next.Attach(agent));
    }

    private void SendHeartbeats()
    {
        for (int agent = 0; agent < cluster.Nodes.Length; agent++)
            server.Report(agent);
        time.After(random.Milliseconds(time.Now < Faulty ? 2 : 200), SendHeartbeats);
    }

    private void CallBarrier()
    {
        var barrier = CollectiveSpec.Draw(random, cluster.Programs.Length, Collectives.Calls.Collective.Barrier);
        foreach (SimulatedProgram program in cluster.Survivors)
            program.Call(barrier);
    }
}
