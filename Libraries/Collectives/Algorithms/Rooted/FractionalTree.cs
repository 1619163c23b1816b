namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Fractional tree: packets flow down chains of r ranks, whose members take turns to feed a second.</summary>
/// <remarks>
/// After Sanders and Sibeyn. If the first of s packets reaches all ranks in D steps, the last does in at most
/// D + s - 1 + ⌊(s-1)/r⌋, at α + n/s·β each. A rank sends to two peers only.
/// </remarks>
internal static class FractionalTree
{
    private const int MaxChainLength = 64;

    private static readonly Parameter Length = new(
        "length", "The ranks in a chain; 0 to derive it from the size and the prices.", 0, 0, 4096)
    {
        Symbol = "r",
    };

    private static readonly Parameter Packets = new(
        "packets", "The pieces that the vector is cut into; 0 to derive it likewise.", 0, 0, 4096)
    {
        Symbol = "s",
    };

    private static readonly Family Family =
        new("fractional-tree", "A pipelined tree of chains, with two peers a rank; for many ranks and large vectors.")
        {
            Parameters = [Length, Packets, .. AlphaBetaCosts.Parameters],
            Variants = ranks =>
                from length in (int[])[1, 2, 4, 8]
                from packets in (int[])[1, 8, 32]
                select new Variant(CostOf(ranks, length, packets), (Length, length), (Packets, packets)),
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Flat(Family, work => work.ValueOf(Length)),
        .. Flat(
            new("binary-tree-pipeline", "A skewed binary tree that is fastest for packets; for medium vectors.")
            {
                Parameters = [Packets, .. AlphaBetaCosts.Parameters],
                Variants = ranks => ((int[])[1, 8, 32])
                    .Select(packets => new Variant(CostOf(ranks, 1, packets), (Packets, packets))),
            },
            _ => 1),
        .. Forms(
            Family with
            {
                Name = "fractional-tree-hierarchical",
                Summary = "A fractional tree of the groups, each with one of its own ranks; for many large groups.",
                NeedsGroups = true,
            },
            work => work.ValueOf(Length),
            (team, work, length) => (team, FractionalLayout.Tiered(new Tiers(team, work).Groups, length))),
    ];

    private static IEnumerable<Algorithm> Flat(Family family, Func<Workspace, int> length) =>
        Forms(family, length, (team, work, each) => (team.RootedAt(work.Root), FractionalLayout.Flat(team.Size, each)))
            .Select(entry => entry.Collective == Collective.Reduce ? RankOrder.OnDemand(entry) : entry);

    private static Algorithm[] Forms(
        Family family, Func<Workspace, int> length, Func<Team, Workspace, int, (Team, FractionalLayout)> arrange)
    {
        Action<Team, Workspace> Running(Action<Team, Workspace, PacketOrder> run) => (all, work) =>
        {
            (int chain, int packets) = ChooseShape(all.Size, work, length(work));
            (Team team, FractionalLayout layout) = arrange(all, work, chain);
            var order = new PacketOrder(layout.PositionOf(team.Rank), layout.Length, work.Vector.Split(packets));
            team.InRounds(rounds => run(rounds, work, order));
        };

        return
        [
            family.For(Collective.Broadcast, Running((team, _, order) => Broadcast(team, order))),
            family.MapCost(cost => cost.Reducing()).For(Collective.Reduce, Running(Reduce)),
        ];
    }

    private static void Broadcast(Team team, PacketOrder order)
    {
        foreach ((int peer, Region packet) in order.Arrivals)
            team.Receive(peer, packet);
        foreach ((int peer, Region packet) in order.Departures)
            team.Send(peer, packet);
    }

    private static void Reduce(Team team, Workspace work, PacketOrder order)
    {
        foreach ((int peer, Region packet) in order.Departures.Reverse())
        {
            if (!work.InRankOrder || peer != order.Position.Right)
            {
                team.ReceiveReduce(peer, packet);
                continue;
            }

            // The right child's part arrives first but belongs last, and local steps follow all receives.
            Region waiting = team.Scratch(packet.Count);
            team.Receive(peer, waiting);
            team.Reduce(packet, waiting, packet);
        }

        foreach ((int peer, Region packet) in order.Arrivals.Reverse())
            team.Send(peer, packet);
    }

    /// <summary>Chooses the fastest chain length and number of packets, where the parameters are 0.</summary>
    private static (int Length, int Packets) ChooseShape(int ranks, Workspace work, int length)
    {
        double latencies = work.SizeInLatencies(work.Vector.Count);
        int PacketsFor(int chain) => (int)Math.Clamp(
            work.ValueOf(Packets) is > 0 and var set
                ? set
                : Math.Round(Math.Sqrt(latencies * Math.Max(Depth(ranks, chain) - 1, 0) * chain / (chain + 1))),
            1, Math.Clamp(work.Vector.Count, 1, Packets.Maximum));

        if (length == 0)
        {
            length = Enumerable.Range(1, Math.Min(ranks, MaxChainLength))
                .MinBy(chain => CostOf(ranks, chain, PacketsFor(chain)).At(new AlphaBetaCosts(1, 1, 0), latencies));
        }

        return (length, PacketsFor(length));
    }

    private static int Depth(int ranks, int length) => FractionalLayout.RanksReached(ranks, length).Count - 1;

    private static Cost CostOf(int ranks, int length, int packets)
    {
        double steps = Depth(ranks, length) + packets - 1 + ((packets - 1) / length);
        return new Cost(steps, steps / packets);
    }

    /// <summary>One rank's messages in a broadcast, in the order of their steps.</summary>
    private sealed record PacketOrder(ChainPosition Position, int Length, Region[] Packets)
    {
        public IEnumerable<(int Peer, Region Packet)> Arrivals => Position.Sources is []
            ? []
            : Packets.Select((packet, number) => (Position.Sources[number % Position.Sources.Length], packet));

        /// <summary>The rank's sends. After each r packets down the chain comes one for the right child.</summary>
        public IEnumerable<(int Peer, Region Packet)> Departures => Packets.Chunk(Length).SelectMany(run =>
        {
            IEnumerable<(int, Region)> down = Position.Next is { } next ? run.Select(packet => (next, packet)) : [];
            return Position.Right is { } right && Position.Index < run.Length
                ? down.Append((right, run[Position.Index]))
                : down;
        });
    }
}
