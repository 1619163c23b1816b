using Tutti.Agent.Tests.Simulation;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Tolerance;

public enum Mishap
{
    None,

    /// <summary>As many agents or programs die as are tolerated.</summary>
    Deaths,

    /// <summary>One or two more do.</summary>
    Massacre,

    /// <summary>The network splits anywhere, and all agents live.</summary>
    Partition,

    /// <summary>One link breaks, one way or both.</summary>
    BrokenLink,

    /// <summary>All others give an agent up, and it notices nothing.</summary>
    FalseSuspicion,
}

/// <summary>A random job on a communicator that tolerates failures, with a change of plan and a mishap.</summary>
internal sealed class Ordeal : IDisposable
{
    private static readonly Collective[] Served =
        [Collective.AllReduce, Collective.AllReduce, Collective.Reduce, Collective.Broadcast, Collective.Barrier];

    private readonly World world;
    private readonly Mishap mishap;
    private readonly int tolerated;
    private readonly Errand[] script;
    private readonly HashSet<int> doomedAgents = [], lostRanks = [];
    private readonly Dictionary<int, Action> triggers = [];
    private int events;

    public Ordeal(int seed, Mishap mishap)
    {
        var time = new Timeline(seed);
        Random random = time.Random;
        (this.mishap, tolerated) = (mishap, random.Next(1, 3));
        int agents = random.Next((2 * tolerated) + 1, 9);
        int[] places = [.. Enumerable.Range(0, agents + random.Next(4)).Select(rank => rank % agents)];
        world = new World(time, places, tolerated: tolerated);
        script = [.. Enumerable.Range(0, random.Next(3, 9)).Select(_ => Draw(random, places.Length))];
        foreach (Player player in world.Players)
            Cast(player);
        foreach (Node node in world.Nodes)
            node.ExitsWhenDone = random.OneIn(2);

        // Counting frames and signals puts mishaps at every point of the protocols, however short they are.
        world.OnFrame = _ => Count();
        world.OnSignal = _ => Count();
        int first = random.Next(1, 4 * agents * script.Length);
        Arrange(first);
        if (!random.OneIn(3))
            At(Math.Max(1, first + random.Next(-30, 30)), () => world.Reconfigure([.. Enumerable.Range(0, agents)]));
    }

    public World World => world;

    private Random Random => world.Random;

    private IEnumerable<Attempt> AllAttempts => world.Players.SelectMany(player => player.Attempts);

    public void Play()
    {
        Array.ForEach(world.Players, player => player.Play());
        world.Finish();
    }

    public void Check()
    {
        foreach (Attempt attempt in AllAttempts.Where(attempt => attempt.IsWrong))
            Assert.Fail($"Rank {attempt.Rank} got wrong data from {attempt.Errand}: {attempt.Answer}.");
        foreach (Round round in script.OfType<Round>().Where(round => Served.Contains(round.Collective)))
            CheckAgreement(round);

        Player[] struck = [.. world.Survivors.Where(player => player.Errors.Any(each => each.Error.Fatal))];
        foreach (Error error in struck.SelectMany(player => player.Errors).Select(each => each.Error))
            Assert.True(!error.Fatal || error.Code is ErrorCode.Evicted or ErrorCode.TooManyFailures, error.Message);
        if (mishap == Mishap.None)
            Assert.Empty(world.Errors);
        if (mishap == Mishap.Massacre || doomedAgents.Count > tolerated)
            return;

        // Ranks can close while others are still in a collective that needs all, which may leave those no majority.
        bool mayBeLeftBehind = script.OfType<Round>().LastOrDefault() is { } last && !Served.Contains(last.Collective);
        int[] failed =
        [
            .. struck.Where(player => !mayBeLeftBehind || player.Errors[^1].Error.Code == ErrorCode.Evicted)
                .Select(player => player.Node.Communicator.Roster.Self)
                .Distinct(),
        ];
        Assert.True(
            mishap == Mishap.BrokenLink ? failed.Length <= 1 : failed.All(doomedAgents.Contains),
            $"Agents {string.Join(' ', failed)} failed: {struck.FirstOrDefault()?.Errors[^1].Error.Message}");
        foreach (Player player in world.Survivors.Except(struck).Where(player => !lostRanks.Contains(player.Rank)))
        {
            foreach (Attempt attempt in player.Attempts)
                CheckNotLost(attempt);
        }

        if (mishap == Mishap.Deaths)
            Assert.InRange(world.Time.Now.TotalSeconds, 0, 2);
    }

    public void Dispose() => world.Dispose();

    private static Errand Draw(Random random, int ranks)
    {
        if (random.OneIn(8))
            return Letter.Draw(random, ranks);
        Round round = Round.Draw(random, ranks, random.OneIn(7) ? null : random.Pick(Served));

        // The sum of so many bytes would wrap before it is divided.
        return round is { Type: DataType.Uint8, Reduction: Reduction.Average }
            ? round with { Type = DataType.Int32 }
            : round;
    }

    private void Cast(Player player)
    {
        (player.Window, player.LagMilliseconds) = (Random.Pick(1, 1, 3), Random.Pick(0, 0, 2.0));
        foreach (Errand errand in script)
        {
            if (errand is not Letter letter || letter.From == player.Rank)
                player.Script.Enqueue(errand);
            if (errand is Letter sent && sent.To == player.Rank)
                player.Script.Enqueue(sent with { IsReceive = true });
        }
    }

    private void At(int count, Action action) => triggers[count] = triggers.GetValueOrDefault(count) + action;

    private void Count()
    {
        if (triggers.Remove(++events, out Action? action))
            world.Time.After(TimeSpan.Zero, action);
    }

    private void Arrange(int first)
    {
        int[] agents = [.. Enumerable.Range(0, world.Nodes.Length)];
        Random.Shuffle(agents);

        // Roots and their deputies are where agreement is at stake.
        if (Random.OneIn(2))
            agents = [.. world.Nodes[0].Parts.Cutover.Latest.Ring];
        int[] victims = agents[..(mishap switch
        {
            Mishap.None => 0,
            Mishap.Deaths => tolerated,
            Mishap.Massacre => Math.Min(tolerated + Random.Next(1, 3), agents.Length - 1),
            Mishap.Partition => Random.Next(1, (agents.Length / 2) + 1),
            _ => 1,
        })];
        doomedAgents.UnionWith(victims);
        foreach (int victim in victims)
        {
            int[] others = [.. agents.Except(victims)];
            if (mishap is Mishap.Deaths or Mishap.Massacre)
            {
                At(first + Random.Pick(0, Random.Next(15), Random.Next(120)), () => Kill(victim));
                continue;
            }

            foreach (int other in mishap == Mishap.BrokenLink ? [Random.Pick(others)] : others)
            {
                bool isMutual = mishap == Mishap.Partition || (mishap == Mishap.BrokenLink && Random.OneIn(2));
                At(first, () => Break(other, victim));
                At(first, isMutual ? () => Break(victim, other) : () => { });
            }
        }
    }

    private void Kill(int agent)
    {
        Node node = world.Nodes[agent];
        Player[] programs = [.. world.Players.Where(player => player.Node == node)];
        int how = Random.Next(4);
        foreach (Player player in how < 2 ? programs.Take(Random.Next(1, 3)) : [])
        {
            lostRanks.Add(player.Rank);
            player.Vanish();
        }

        if (how == 2)
            node.Do(communicator => communicator.Stop());
        if (how > 0)
            world.Time.After(Random.Milliseconds(Random.Pick(0, 0.2)), () => node.Die(TimeSpan.Zero));
    }

    /// <summary>It is the sender who notices.</summary>
    private void Break(int from, int to)
    {
        Array.ForEach(world.Nodes[from].WiresTo(to), wire => wire.IsCut = true);
        world.Time.After(
            Random.Milliseconds(Random.Pick(1, 300)), () => world.Nodes[from].Do(each => each.LoseLink(to, "broke")));
    }

    /// <summary>Right data and equal lists of absent ranks make equal results. Ranks that died later count.</summary>
    private void CheckAgreement(Round round)
    {
        string[] outcomes =
        [
            .. AllAttempts.Where(each => ReferenceEquals(each.Errand, round) && !lostRanks.Contains(each.Rank))
                .Select(each => each.Answer)
                .Where(answer => answer is { Completed: not null } or { Error.Fatal: false })
                .Select(answer => $"{answer}")
                .Distinct(),
        ];
        Assert.True(outcomes.Length <= 1, $"One call had several results: {string.Join(" and ", outcomes)}");
    }

    private void CheckNotLost(Attempt attempt)
    {
        if (attempt.Errand is not Round round || !Served.Contains(round.Collective))
            return;
        bool MayBeAbsent(int rank) => mishap == Mishap.BrokenLink
            || doomedAgents.Contains(world.Players[rank].Node.Communicator.Roster.Self);
        Assert.True(
            attempt.Answer!.Completed is { } completed
                ? completed.Absent.All(rank => rank != attempt.Rank && MayBeAbsent((int)rank))
                    && completed.Quality == (completed.Absent.Count == 0 ? Quality.Exact : Quality.Partial)
                : round.Collective is Collective.Reduce or Collective.Broadcast && MayBeAbsent(round.Root),
            $"Rank {attempt.Rank} got {attempt.Answer} from {round}.");
    }
}
