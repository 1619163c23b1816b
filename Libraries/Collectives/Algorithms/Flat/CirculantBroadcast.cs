namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Moves b blocks to all ranks in b - 1 + ⌈log p⌉ rounds, the fewest that one port allows.</summary>
/// <remarks>
/// Träff's algorithm, for any rank count. Broadcast and reduce cost (b - 1 + ⌈log p⌉)·(α + n/b·β). An allgather runs
/// one such broadcast from every rank in the same rounds, so its time hardly depends on who holds the data.
/// </remarks>
internal static class CirculantBroadcast
{
    public static Parameter Blocks { get; } = new(
        "blocks", "The pieces that a rank's data is cut into; 0 to derive it from the size and the prices.", 0, 0, 4096)
    {
        Symbol = "n",
    };

    public static IEnumerable<Algorithm> Entries
    {
        get
        {
            Family family = new("circulant", "Blocks reach all ranks in the fewest possible rounds; for large vectors.")
            {
                Parameters = [Blocks, .. AlphaBetaCosts.Parameters],
                Variants = ranks => ((int[])[1, 4, 12, 32])
                    .Select(blocks => new Variant(CostOf(ranks, blocks), (Blocks, blocks))),
            };
            return family.FromBroadcast(Broadcast).Select(entry => entry with
            {
                Build = (team, work) => team.InRounds(rounds => entry.Build(rounds, work)),
            });
        }
    }

    /// <summary>The number of blocks: the parameter, or else the best for so many elements, up to a limit.</summary>
    public static int BlocksFor(Team team, Workspace work, long elements, long max)
    {
        double blocks = work.ValueOf(Blocks);
        if (blocks == 0)
            blocks = Math.Round(Math.Sqrt(Math.Max(Cost.Log(team.Size) - 1, 0) * work.SizeInLatencies(elements)));
        return (int)Math.Clamp(blocks, 1, Math.Clamp(max, 1, Blocks.Maximum));
    }

    public static void AllGather(Team team, Region[] data, int blocks)
    {
        var tables = new CirculantTables(team.Size);
        int[][] receives = [.. Enumerable.Range(0, team.Size).Select(tables.Receives)];
        team.InRounds(rounds =>
        {
            foreach ((int round, int first) in Rounds(tables, blocks))
            {
                Region MessageFor(int rank) => Region.Concat(data.Select((whole, origin) => origin == rank
                    ? Region.Empty
                    : Block(whole, first + receives[(rank - origin + team.Size) % team.Size][round], blocks)));

                rounds.Send(team.Ahead(tables.Skip(round)), MessageFor(team.Ahead(tables.Skip(round))));
                rounds.Receive(team.Ahead(-tables.Skip(round)), MessageFor(team.Rank));
            }
        });
    }

    private static void Broadcast(Team all, Workspace work)
    {
        Team team = all.RootedAt(work.Root).SkippingSendsTo(0);
        var tables = new CirculantTables(team.Size);
        (int[] sends, int[] receives) = (tables.Sends(team.Rank), tables.Receives(team.Rank));
        int blocks = BlocksFor(team, work, work.Vector.Count, work.Vector.Count);
        foreach ((int round, int first) in Rounds(tables, blocks))
        {
            team.Send(team.Ahead(tables.Skip(round)), Block(work.Vector, first + sends[round], blocks));
            team.Receive(team.Ahead(-tables.Skip(round)), Block(work.Vector, first + receives[round], blocks));
        }
    }

    /// <summary>Each round's index in its phase, and the phase's first block. The last round ends a phase.</summary>
    private static IEnumerable<(int Round, int First)> Rounds(CirculantTables tables, int blocks)
    {
        int length = tables.Rounds;
        for (int time = 0; length > 0 && time < blocks - 1 + length; time++)
        {
            int round = (time + length - ((blocks - 1) % length)) % length;
            yield return (round, time - round);
        }
    }

    private static Region Block(Region whole, int number, int blocks) =>
        number < 0 ? Region.Empty : whole.Part(Math.Min(number, blocks - 1), blocks);

    private static Cost CostOf(int ranks, int blocks)
    {
        double rounds = blocks - 1 + Cost.Log(ranks);
        return new Cost(rounds, rounds / blocks);
    }
}
