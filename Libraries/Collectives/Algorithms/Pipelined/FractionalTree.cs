using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Algorithms.Rooted;
using Tutti.Collectives.Algorithms.Tiered;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Pipelined;

/// <summary>Fractional tree: packets flow down chains of r ranks, whose members take turns to feed a second.</summary>
/// <remarks>
/// After Sanders and Sibeyn. If the first of s packets reaches all ranks in D steps, the last does in at most
/// D + s - 1 + ⌊(s-1)/r⌋, at α + n/s·β each. A rank sends to two peers only.
/// </remarks>
internal static class FractionalTree
{
    private const int LongestChain = 64;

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
            Parameters = [Length, Packets, .. Prices.Parameters],
            Offers = ranks =>
                from length in (int[])[1, 2, 4, 8]
                from packets in (int[])[1, 8, 32]
                select new Offer(CostOf(ranks, length, packets), (Length, length), (Packets, packets)),
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Flat(Family, work => work.ValueOf(Length)),
        .. Flat(
            new("binary-tree-pipeline", "A skewed binary tree that is fastest for packets; for medium vectors.")
            {
                Parameters = [Packets, .. Prices.Parameters],
                Offers = ranks => ((int[])[1, 8, 32])
                    .Select(packets => new Offer(CostOf(ranks, 1, packets), (Packets, packets))),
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
        Action<Team, Workspace> Running(Action<Team, Workspace, Timetable> run) => (all, work) =>
        {
            (int chain, int packets) = Settle(all.Size, work, length(work));
            (Team team, FractionalLayout layout) = arrange(all, work, chain);
            var timetable = new Timetable(layout.SeatOf(team.Rank), layout.Length, work.Vector.Split(packets));
            team.InRounds(rounds => run(rounds, work, timetable));
        };

        return
        [
            family.For(Collective.Broadcast, Running((team, _, timetable) => Broadcast(team, timetable))),
            family.Repriced(cost => cost.Reducing()).For(Collective.Reduce, Running(Reduce)),
        ];
    }

    private static void Broadcast(Team team, Timetable timetable)
    {
        foreach ((int peer, Region packet) in timetable.Arrivals)
            team.Receive(peer, packet);
        foreach ((int peer, Region packet) in timetable.Departures)
            team.Send(peer, packet);
    }

    private static void Reduce(Team team, Workspace work, Timetable timetable)
    {
        foreach ((int peer, Region packet) in timetable.Departures.Reverse())
        {
            if (!work.InRankOrder || peer != timetable.Seat.Right)
            {
                team.ReceiveReduce(peer, packet);
                continue;
            }

            // The right child's part arrives first but belongs last, and local steps follow all receives.
            Region waiting = team.Scratch(packet.Count);
            team.Receive(peer, waiting);
            team.Reduce(packet, waiting, packet);
        }

        foreach ((int peer, Region packet) in timetable.Arrivals.Reverse())
            team.Send(peer, packet);
    }

    /// <summary>Fills in the length and the count of packets where they are 0, with those of least time.</summary>
    private static (int Length, int Packets) Settle(int ranks, Workspace work, int length)
    {
        double worth = work.MessagesWorth(work.Vector.Count);
        int PacketsFor(int chain) => (int)Math.Clamp(
            work.ValueOf(Packets) is > 0 and var set
                ? set
                : Math.Round(Math.Sqrt(worth * Math.Max(Depth(ranks, chain) - 1, 0) * chain / (chain + 1))),
            1, Math.Clamp(work.Vector.Count, 1, Packets.Maximum));

        if (length == 0)
        {
            length = Enumerable.Range(1, Math.Min(ranks, LongestChain))
                .MinBy(chain => CostOf(ranks, chain, PacketsFor(chain)).At(new Prices(1, 1, 0), worth));
        }

        return (length, PacketsFor(length));
    }

    private static int Depth(int ranks, int length) => FractionalLayout.Reach(ranks, length).Count - 1;

    private static Cost CostOf(int ranks, int length, int packets)
    {
        double steps = Depth(ranks, length) + packets - 1 + ((packets - 1) / length);
        return new Cost(steps, steps / packets);
    }

    /// <summary>One rank's messages in a broadcast, in the order of their steps.</summary>
    private sealed record Timetable(Seat Seat, int Length, Region[] Packets)
    {
        public IEnumerable<(int Peer, Region Packet)> Arrivals => Seat.Feeders is []
            ? []
            : Packets.Select((packet, number) => (Seat.Feeders[number % Seat.Feeders.Length], packet));

        /// <summary>After each run of r packets down the chain comes one step for the right child.</summary>
        public IEnumerable<(int Peer, Region Packet)> Departures => Packets.Chunk(Length).SelectMany(run =>
        {
            IEnumerable<(int, Region)> down = Seat.Next is { } next ? run.Select(packet => (next, packet)) : [];
            return Seat.Right is { } right && Seat.Place < run.Length ? down.Append((right, run[Seat.Place])) : down;
        });
    }
}
