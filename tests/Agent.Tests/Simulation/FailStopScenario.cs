using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Agent.Tests.Harness;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

internal enum Fault
{
    None,
    Slowness,
    Mismatch,
    MessageMismatch,
    MissingCall,
    EarlyClose,
    ShortMemory,
    Abort,
    LostProgram,
    Exception,
    Crash,
    Freeze,
    BrokenLink,

    /// <summary>Several agents are killed or freeze at once.</summary>
    Deaths,

    /// <summary>An agent lives, but is cut off from all others. It may be the first to notice.</summary>
    Isolation,

    /// <summary>An agent hears nobody, or nobody hears it.</summary>
    OneWayLoss,

    /// <summary>An agent is cut off for so long that some of its links are lost, and then the network heals.</summary>
    LongBlip,

    /// <summary>The test itself sends what no sound agent would.</summary>
    Nonsense,
}

/// <summary>One random life of a communicator, with at most one fault, and what must come of it.</summary>
internal sealed class FailStopScenario : IDisposable
{
    private static readonly TimeSpan Promptly = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan HeartbeatLimit = TimeSpan.FromSeconds(10);

    private readonly Random random;
    private readonly Fault fault;
    private readonly SimulatedProgram culprit;
    private readonly HashSet<SimulatedAgent> doomed;
    private readonly int ranks;

    // The time from which the fault could be known.
    private TimeSpan knowable;
    private string field = "";

    public FailStopScenario(int seed, Fault fault)
    {
        var time = new SimulatedClock(seed);
        time.Hiccups = Hiccups.Draw(time.Random);
        (random, this.fault) = (time.Random, fault);
        int agents = random.OneIn(5) ? SimulatedCluster.SparseSize(random)
            : IsCutOff || fault == Fault.Deaths ? random.Next(3, 7)
            : random.Next(fault >= Fault.Crash ? 2 : 1, 5);
        ranks = random.Next(Math.Max(agents, fault == Fault.None ? 1 : 2), Math.Max(agents + 2, 8));
        int[] agentOfRank = [.. Enumerable.Range(0, ranks).Select(rank => rank < agents ? rank : random.Next(agents))];
        random.Shuffle(agentOfRank);
        Cluster = new SimulatedCluster(time, agentOfRank);
        culprit = random.Pick(Cluster.Programs);
        doomed = [culprit.Node];
        foreach (SimulatedAgent node in Cluster.Nodes)
            node.ExitsWhenDone = random.OneIn(3);
        foreach (SimulatedProgram program in Cluster.Programs)
            (program.Window, program.LagMilliseconds) = (random.Pick(1, 1, 3, 20), random.Pick(0.1, 1, 10));
        WriteScripts();
        ScheduleChanges();
        ScheduleFault();
    }

    public SimulatedCluster Cluster { get; }

    /// <summary>A time at which calls are likely to be under way.</summary>
    public TimeSpan Midway => random.Milliseconds(random.Pick(1, 8, 30));

    private bool OmitsCalls => fault is Fault.MissingCall or Fault.EarlyClose;

    private bool IsCutOff => fault is Fault.Isolation or Fault.OneWayLoss or Fault.LongBlip;

    public void Run()
    {
        foreach (SimulatedProgram program in Cluster.Programs)
            program.Run();
        Cluster.Finish();
    }

    public void Check()
    {
        Cluster.CheckResults();

        // An agent that is cut off cannot tell that from the death of all others.
        Error[] errors =
        [
            .. Cluster.Survivors.Where(program => !IsCutOff || program.Node != culprit.Node)
                .SelectMany(program => program.Errors).Select(each => each.Error).Distinct(),
        ];
        if (fault is Fault.Mismatch or Fault.MessageMismatch || OmitsCalls)
            Assert.True(errors.Length > 0, $"Nobody noticed the fault of rank {culprit.Rank} ({field}).");

        // The two ends of a broken link may each blame the other. An agent that is cut off may get a word in.
        Assert.True(
            errors.Length <= 1 || fault == Fault.BrokenLink || IsCutOff,
            $"Ranks got different errors: {string.Join<Error>("\n", errors)}");
        foreach (Error error in errors)
            Assert.True(
                error.Fatal && IsDeserved(error), $"With rank {culprit.Rank} to blame ({field}), ranks got {error}");

        // A fault in a call cannot show before the calls ahead of it have ended, which may take seconds.
        if (fault is Fault.Mismatch or Fault.EarlyClose or Fault.ShortMemory or Fault.Exception)
            knowable = new[] { knowable, culprit.Node.FaultedAt, Cluster.Programs.Max(each => each.LastSuccess) }.Max();
        foreach ((Error error, TimeSpan asked, TimeSpan answered) in
            Cluster.Survivors.SelectMany(program => program.Errors))
            Assert.True(
                answered - (asked > knowable ? asked : knowable) <= Promptly, $"Only at {answered} came {error}");
    }

    public void Dispose() => Cluster.Dispose();

    private bool IsDeserved(Error error)
    {
        int[] blamed = [.. error.Culprits.Select(each => (int)each.Rank)];
        bool blamesCulprit = blamed.SequenceEqual([culprit.Rank]);
        return fault switch
        {
            Fault.Abort => error.Code == ErrorCode.Aborted && blamesCulprit,
            Fault.EarlyClose => error.Code == ErrorCode.RankClosed && blamesCulprit,
            Fault.ShortMemory =>
                error.Code == ErrorCode.ResourceExhausted && Cluster.Programs[blamed.Single()].Node == culprit.Node,
            Fault.Exception => error.Code == ErrorCode.Internal && Cluster.Faults is [InjectedException]
                && blamed.All(rank => Cluster.Programs[rank].Node == culprit.Node),
            Fault.LostProgram => error.Code == ErrorCode.RankLost && blamesCulprit,
            Fault.OneWayLoss or Fault.LongBlip when Cluster.HadWitness == false => error.Code == ErrorCode.AgentLost,
            Fault.Crash or Fault.Freeze or Fault.Isolation or Fault.OneWayLoss or Fault.LongBlip =>
                error.Code == ErrorCode.AgentLost && blamed.SequenceEqual(RanksOn(doomed)),

            // An agent whose ranks have all left is not missed.
            Fault.Deaths => error.Code == ErrorCode.AgentLost && !blamed.Except(RanksOn(doomed)).Any()
                && !RanksOn(doomed.Where(node => node.Parts.Membership.OpenLocalRanks > 0)).Except(blamed).Any(),
            Fault.BrokenLink => error.Code == ErrorCode.AgentLost,

            // What a rank that has left had called may be known nowhere.
            Fault.Mismatch when error.Field == "call" =>
                error.Code == ErrorCode.Mismatch && blamed.Contains(culprit.Rank),

            // A shoulder tap carries only a sum of counts, which narrows the fault to a stretch of the path.
            Fault.Mismatch when error.Claims.Any(claim => claim.Value.EndsWith(" in all", StringComparison.Ordinal)) =>
                error.Code == ErrorCode.Mismatch && error.Field == field && blamed.Contains(culprit.Rank),

            // Between just two ranks there is no majority.
            Fault.Mismatch or Fault.MessageMismatch => error.Code == ErrorCode.Mismatch && error.Field == field
                && error.Claims.Any(claim => claim.Ranks.SequenceEqual([(uint)culprit.Rank]))
                && (blamesCulprit || error.Claims.Sum(claim => claim.Ranks.Count) == 2),
            Fault.MissingCall => error.Code == ErrorCode.Timeout
                && error.Culprits.Any(each => each.Rank == culprit.Rank
                    && each.HasLastOperation && (int)each.LastOperation == culprit.Attempts.Count)
                && error.Culprits.All(each => each.HasLastOperation && each.LastOperation < error.Operation),
            _ => false,
        };
    }

    private IEnumerable<int> RanksOn(IEnumerable<SimulatedAgent> nodes) =>
        Cluster.Programs.Where(program => nodes.Contains(program.Node)).Select(program => program.Rank);

    private void WriteScripts()
    {
        int steps = random.Next(1, 10);
        int faulty = random.Next(steps);
        for (int step = 0; step < steps; step++)
        {
            Fault now = step == faulty ? fault : Fault.None;
            if (now == Fault.MessageMismatch || (now != Fault.Mismatch && !OmitsCalls && random.OneIn(3)))
            {
                WriteLetter(garbled: now == Fault.MessageMismatch);
                continue;
            }

            // Long vectors cost much CPU among many ranks, and in tiny chunks they outlast a short deadline.
            int maxCount = fault == Fault.MissingCall ? 40 : ranks > 8 ? 600 : int.MaxValue;
            CollectiveSpec round = CollectiveSpec.Draw(random, ranks, maxCount: maxCount);
            CollectiveSpec own = round;
            if (now == Fault.Mismatch)
            {
                (own, field) = round.Garble(random, culprit.Rank);
                KnowableFrom(own);
            }

            foreach (SimulatedProgram program in
                Cluster.Programs.Where(each => each != culprit || !OmitsCalls || step < faulty))
                program.Script.Enqueue(program == culprit ? own : round);
        }

        // The other calls may end without the culprit, but a barrier cannot.
        foreach (SimulatedProgram program in Cluster.Programs.Where(each => OmitsCalls && each != culprit))
            program.Script.Enqueue(CollectiveSpec.Draw(random, ranks, Collectives.Calls.Collective.Barrier));
    }

    private void WriteLetter(bool garbled)
    {
        MessageSpec sent = MessageSpec.Draw(random, ranks);
        sent = garbled ? sent with { To = culprit.Rank } : sent;
        MessageSpec expected = sent with { IsReceive = true };
        if (garbled)
        {
            (expected, field) = random.OneIn(2)
                ? (expected with { Count = sent.Count + random.Pick(1, 40_000) }, "count")
                : (expected with { Type = sent.Type == DataType.Int32 ? DataType.Float32 : DataType.Int32 }, "type");
            KnowableFrom(expected);
        }

        Cluster.Programs[sent.From].Script.Enqueue(sent);
        Cluster.Programs[sent.To].Script.Enqueue(expected);
    }

    private void KnowableFrom(CallSpec wrong) =>
        culprit.OnCall = spec => knowable = ReferenceEquals(spec, wrong) ? Cluster.Time.Now : knowable;

    private void ScheduleChanges()
    {
        int sure = random.Next(Cluster.Nodes.Length);
        int[] told = [.. Enumerable.Range(0, Cluster.Nodes.Length).Where(agent => agent == sure || random.OneIn(2))];
        for (int changes = random.Next(4); changes > 0; changes--)
            Cluster.Time.After(Midway, () => Cluster.Reconfigure(told));
        for (int stalls = random.Next(4); stalls > 0; stalls--)
        {
            Wire wire = random.Pick(random.Pick(Cluster.Nodes).WiresTo(random.Next(Cluster.Nodes.Length)));
            TimeSpan start = Midway;
            Cluster.Time.After(start, wire.Hold);
            Cluster.Time.After(start + random.Milliseconds(fault == Fault.Slowness ? 4000 : 40), wire.Release);
        }
    }

    private void ScheduleFault()
    {
        SimulatedAgent node = culprit.Node;
        switch (fault)
        {
            case Fault.Slowness:
                culprit.LagMilliseconds = 3000;
                break;
            case Fault.MissingCall:
                (culprit.Lingers, knowable) = (true, TimeSpan.FromSeconds(3));
                foreach (SimulatedProgram program in Cluster.Programs)
                    program.Timeout = knowable;
                break;
            case Fault.ShortMemory:
                node.Memory = new BlockPool(limit: random.Next(2000));
                break;
            case Fault.Abort:
                Strike(() =>
                    node.Do(communicator => communicator.Abort(communicator.Roster.Aborted(culprit.Rank, "enough"))));
                break;
            case Fault.LostProgram:
                Strike(culprit.Crash);
                break;
            case Fault.Exception:
                node.UsesUntilFault = 1 + random.Next(random.Pick(10, 40, 200));
                break;
            case Fault.Crash:
                Strike(() => node.Die(TimeSpan.Zero));
                break;
            case Fault.Freeze:
                Strike(() => node.Die(HeartbeatLimit));
                knowable += HeartbeatLimit;
                break;
            case Fault.BrokenLink:
                Roster roster = node.Communicator.Roster;
                int peer = random.Pick(roster.Peers.ToArray());
                Strike(() =>
                {
                    node.Sever(peer, TimeSpan.Zero);
                    Cluster.Nodes[peer].Sever(roster.Self, TimeSpan.Zero);
                });
                break;
            case Fault.Deaths:
                // Survivors find each other only through the overlay, which any three deaths leave connected.
                doomed.UnionWith(Enumerable.Range(0, 2).Select(_ => random.Pick(Cluster.Nodes)));
                TimeSpan noticedAfter = random.Pick(TimeSpan.Zero, HeartbeatLimit);
                Strike(() => Array.ForEach([.. doomed], each => each.Die(noticedAfter)));
                knowable += noticedAfter;
                break;
            case Fault.Isolation or Fault.OneWayLoss or Fault.LongBlip:
                var partition = new Partition(Cluster, node, HeartbeatLimit);
                Strike(fault == Fault.Isolation ? partition.Isolate
                    : fault == Fault.OneWayLoss ? partition.CutOneWay
                    : partition.Blip);
                knowable += HeartbeatLimit;
                break;
        }
    }

    private void Strike(Action blow) => Cluster.Time.After(knowable = Midway, blow);
}
