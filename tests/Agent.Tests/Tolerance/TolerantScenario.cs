using Tutti.Agent.Tests.Simulation;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Tolerance;

public enum TolerantFault
{
    None,

    /// <summary>As many agents or programs die as are tolerated.</summary>
    Deaths,

    /// <summary>One or two more die than are tolerated.</summary>
    Massacre,

    /// <summary>The network splits anywhere, and all agents live.</summary>
    Partition,

    /// <summary>One link breaks, one way or both.</summary>
    BrokenLink,

    /// <summary>All others give an agent up, and it notices nothing.</summary>
    FalseSuspicion,

    /// <summary>An agent is cut off from all others, and may be the first to notice.</summary>
    Isolation,

    /// <summary>An agent hears nobody, or nobody hears it.</summary>
    OneWayLoss,

    /// <summary>An agent is cut off for so long that some of its links are lost, and then the network heals.</summary>
    LongBlip,
}

/// <summary>A random job on a communicator that tolerates failures, with a change of plan and a fault.</summary>
internal sealed class TolerantScenario : IDisposable
{
    private static readonly Collective[] Served =
        [Collective.AllReduce, Collective.AllReduce, Collective.Reduce, Collective.Broadcast, Collective.Barrier];

    private readonly SimulatedCluster cluster;
    private readonly TolerantFault fault;
    private readonly int tolerated;
    private readonly CallSpec[] script;
    private readonly HashSet<int> doomedAgents = [], lostRanks = [];
    private readonly Dictionary<int, Action> triggers = [];
    private int events;

    public TolerantScenario(int seed, TolerantFault fault)
    {
        var time = new SimulatedClock(seed);
        time.Hiccups = Hiccups.Draw(time.Random);
        Random random = time.Random;
        (this.fault, tolerated) = (fault, random.Next(1, 3));
        int agents = random.OneIn(5) ? SimulatedCluster.SparseSize(random) : random.Next((2 * tolerated) + 1, 9);
        int[] places = [.. Enumerable.Range(0, agents + random.Next(4)).Select(rank => rank % agents)];
        cluster = new SimulatedCluster(time, places, tolerated: tolerated);
        script = [.. Enumerable.Range(0, random.Next(3, 9)).Select(_ => Draw(random, places.Length))];
        foreach (SimulatedProgram program in cluster.Programs)
            Cast(program);
        foreach (SimulatedAgent node in cluster.Nodes)
            node.ExitsWhenDone = random.OneIn(2);

        // Counting frames and signals puts faults at every point of the protocols, however short they are.
        cluster.OnFrame = _ => Count();
        cluster.OnSignal = _ => Count();
        int first = random.Next(1, 4 * agents * script.Length);
        Arrange(first);
        if (!random.OneIn(3))
            At(Math.Max(1, first + random.Next(-30, 30)), () => cluster.Reconfigure([.. Enumerable.Range(0, agents)]));
    }

    public SimulatedCluster Cluster => cluster;

    private Random Random => cluster.Random;

    private IEnumerable<SimulatedCall> AllAttempts => cluster.Programs.SelectMany(program => program.Attempts);

    public void Run()
    {
        Array.ForEach(cluster.Programs, program => program.Run());
        cluster.Finish();
    }

    public void Check()
    {
        foreach (SimulatedCall attempt in AllAttempts.Where(attempt => attempt.IsWrong))
            Assert.Fail($"Rank {attempt.Rank} got wrong data from {attempt.Spec}: {attempt.Answer}.");
        foreach (CollectiveSpec round in
            script.OfType<CollectiveSpec>().Where(each => Served.Contains(each.Collective)))
            CheckAgreement(round);

        SimulatedProgram[] struck =
            [.. cluster.Survivors.Where(program => program.Errors.Any(each => each.Error.Fatal))];
        foreach (Error error in struck.SelectMany(program => program.Errors).Select(each => each.Error))
            Assert.True(!error.Fatal || error.Code is ErrorCode.Evicted or ErrorCode.TooManyFailures, error.Message);
        if (fault == TolerantFault.None)
            Assert.Empty(cluster.Errors);
        if (fault == TolerantFault.Massacre || doomedAgents.Count > tolerated)
            return;
        if (fault is TolerantFault.OneWayLoss or TolerantFault.LongBlip && cluster.HadWitness == false)
            return;

        // Ranks can close while others are still in a collective that needs all, which may leave those no majority.
        bool mayBeLeftBehind =
            script.OfType<CollectiveSpec>().LastOrDefault() is { } last && !Served.Contains(last.Collective);
        int[] failed =
        [
            .. struck.Where(program => !mayBeLeftBehind || program.Errors[^1].Error.Code == ErrorCode.Evicted)
                .Select(program => program.Node.Communicator.Roster.Self)
                .Distinct(),
        ];
        Assert.True(
            fault == TolerantFault.BrokenLink ? failed.Length <= 1 : failed.All(doomedAgents.Contains),
            $"Agents {string.Join(' ', failed)} failed: {struck.FirstOrDefault()?.Errors[^1].Error.Message}");
        foreach (SimulatedProgram program in
            cluster.Survivors.Except(struck).Where(program => !lostRanks.Contains(program.Rank)))
        {
            foreach (SimulatedCall attempt in program.Attempts)
                CheckNotLost(attempt);
        }

        // A call in chunks of a few bytes has so many frames that it takes seconds by itself.
        if (fault == TolerantFault.Deaths)
            Assert.InRange(cluster.Time.Now.TotalSeconds, 0, 2 + (events * 1e-4));
    }

    public void Dispose() => cluster.Dispose();

    private static CallSpec Draw(Random random, int ranks) => random.OneIn(8)
        ? MessageSpec.Draw(random, ranks)
        : CollectiveSpec.Draw(random, ranks, random.OneIn(7) ? null : random.Pick(Served));

    private void Cast(SimulatedProgram program)
    {
        (program.Window, program.LagMilliseconds) = (Random.Pick(1, 1, 3), Random.Pick(0, 0, 2.0));
        foreach (CallSpec spec in script)
        {
            if (spec is not MessageSpec message || message.From == program.Rank)
                program.Script.Enqueue(spec);
            if (spec is MessageSpec sent && sent.To == program.Rank)
                program.Script.Enqueue(sent with { IsReceive = true });
        }
    }

    private void At(int count, Action action) => triggers[count] = triggers.GetValueOrDefault(count) + action;

    private void Count()
    {
        if (triggers.Remove(++events, out Action? action))
            cluster.Time.After(TimeSpan.Zero, action);
    }

    private void Arrange(int first)
    {
        int[] agents = [.. Enumerable.Range(0, cluster.Nodes.Length)];
        Random.Shuffle(agents);

        // Agreement is most at risk when a root or its backup dies.
        if (Random.OneIn(2))
            agents = [.. cluster.Nodes[0].Parts.Cutover.Latest.Ring];
        int[] victims = agents[..(fault switch
        {
            TolerantFault.None => 0,
            TolerantFault.Deaths => tolerated,
            TolerantFault.Massacre => Math.Min(tolerated + Random.Next(1, 3), agents.Length - 1),
            TolerantFault.Partition => Random.Next(1, (agents.Length / 2) + 1),
            _ => 1,
        })];
        doomedAgents.UnionWith(victims);
        if (fault is TolerantFault.Isolation or TolerantFault.OneWayLoss or TolerantFault.LongBlip)
        {
            var partition = new Partition(cluster, cluster.Nodes[victims[0]], limit: TimeSpan.FromSeconds(3));
            At(first, fault == TolerantFault.Isolation ? partition.Isolate
                : fault == TolerantFault.OneWayLoss ? partition.CutOneWay
                : partition.Blip);
            return;
        }

        foreach (int victim in victims)
        {
            int[] others = [.. agents.Except(victims)];
            if (fault is TolerantFault.Deaths or TolerantFault.Massacre)
            {
                At(first + Random.Pick(0, Random.Next(15), Random.Next(120)), () => Kill(victim));
                continue;
            }

            foreach (int other in fault == TolerantFault.BrokenLink ? [Random.Pick(others)] : others)
            {
                bool isMutual =
                    fault == TolerantFault.Partition || (fault == TolerantFault.BrokenLink && Random.OneIn(2));
                At(first, () => Break(other, victim));
                At(first, isMutual ? () => Break(victim, other) : () => { });
            }
        }
    }

    private void Kill(int agent)
    {
        SimulatedAgent node = cluster.Nodes[agent];
        SimulatedProgram[] programs = [.. cluster.Programs.Where(program => program.Node == node)];
        int how = Random.Next(4);
        foreach (SimulatedProgram program in how < 2 ? programs.Take(Random.Next(1, 3)) : [])
        {
            lostRanks.Add(program.Rank);
            program.Crash();
        }

        if (how == 2)
            node.Do(communicator => communicator.Stop());
        if (how > 0)
            cluster.Time.After(Random.Milliseconds(Random.Pick(0, 0.2)), () => node.Die(TimeSpan.Zero));
    }

    private void Break(int from, int to) => cluster.Nodes[from].Break(to, Random.Milliseconds(Random.Pick(1, 300)));

    /// <summary>Right data and equal lists of absent ranks make equal results. Ranks that died later count.</summary>
    private void CheckAgreement(CollectiveSpec round)
    {
        string[] outcomes =
        [
            .. AllAttempts.Where(each => ReferenceEquals(each.Spec, round) && !lostRanks.Contains(each.Rank))
                .Select(each => each.Answer)
                .Where(answer => answer is { Completed: not null } or { Error.Fatal: false })
                .Select(answer => $"{answer}")
                .Distinct(),
        ];
        Assert.True(outcomes.Length <= 1, $"One call had several results: {string.Join(" and ", outcomes)}");
    }

    private void CheckNotLost(SimulatedCall attempt)
    {
        if (attempt.Spec is not CollectiveSpec round || !Served.Contains(round.Collective))
            return;
        bool MayBeAbsent(int rank) => fault == TolerantFault.BrokenLink
            || doomedAgents.Contains(cluster.Programs[rank].Node.Communicator.Roster.Self);
        Assert.True(
            attempt.Answer!.Completed is { } completed
                ? completed.Absent.All(rank => rank != attempt.Rank && MayBeAbsent((int)rank))
                    && completed.Quality == (completed.Absent.Count == 0 ? Quality.Exact : Quality.Partial)
                : round.Collective is Collective.Reduce or Collective.Broadcast && MayBeAbsent(round.Root),
            $"Rank {attempt.Rank} got {attempt.Answer} from {round}.");
    }
}
