using System.Runtime.InteropServices;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>Turns a custom schedule into each rank's steps, for any size, root and order of ranks.</summary>
internal sealed class CustomScheduleBuilder
{
    /// <summary>An alltoall's relay may hold this many passes' worth of data. Beyond that, passes shrink.</summary>
    private const int MaxPassesRelayed = 8;

    private readonly CustomSchedule schedule;
    private readonly int[] rankOfNode;
    private readonly List<Hop>[] hopsAt;

    public CustomScheduleBuilder(CustomSchedule schedule, int[] rankOfNode)
    {
        int nodes = schedule.Nodes.Length;
        if (!rankOfNode.Order().SequenceEqual(Enumerable.Range(0, nodes)))
            throw new ArgumentException("Each node needs a rank of its own.", nameof(rankOfNode));

        (this.schedule, this.rankOfNode) = (schedule, rankOfNode);
        hopsAt = [.. rankOfNode.Select(_ => new List<Hop>())];
        int[] arriving = new int[nodes];
        foreach (Hop hop in schedule.Hops)
        {
            hopsAt[hop.From].Add(hop);
            hopsAt[hop.To].Add(hop);
            arriving[hop.To] += hop.Chunks.Length;
        }

        Algorithm = new Algorithm(schedule.Collective, schedule.Name, Build)
        {
            Summary = $"A schedule of {schedule.Hops.Length} steps for {nodes} named nodes.",
            Limit = new RankLimit($"{nodes} ranks", ranks => ranks == nodes),
            StagesEveryVector = schedule.Collective == Collective.AllToAll
                && arriving.Max() > (MaxPassesRelayed + 1) * nodes * schedule.Chunks,
        };
    }

    public Algorithm Algorithm { get; }

    private void Build(Team team, Workspace work)
    {
        int[] placeOfRank = new int[team.Size];
        foreach ((int place, int rank) in work.Order.Index())
            placeOfRank[rank] = place;
        int[] places = Array.ConvertAll(rankOfNode, rank => placeOfRank[rank]);
        int me = Array.IndexOf(places, team.Rank);

        Func<int, Region> regionOf =
            schedule.Collective == Collective.AllToAll ? Exchanged(team, work, places, me) : InPlace(work, places);
        if (schedule.Collective == Collective.Broadcast && places[schedule.Root] != work.Root)
            team = SendToScheduleRoot(team, work, places[schedule.Root]);

        Dictionary<(string? Via, int To), int> queues = [];
        foreach (Hop hop in hopsAt[me])
        {
            Region data = hop.Chunks is [int only] ? regionOf(only) : Region.Concat(hop.Chunks.Select(regionOf));
            if (hop.From == me)
            {
                (string?, int) queue = (hop.Via, hop.Via is null ? hop.To : -1);
                queues.TryAdd(queue, queues.Count + 1);
                team.Emit(new Step(StepKind.Send) { Peer = places[hop.To], Source = data, SendQueue = queues[queue] });
            }
            else if (hop.Reduces)
            {
                // The operands' order goes by node and not by rank, so that the proof holds for any placement of ranks.
                team.Emit(new Step(StepKind.ReceiveReduce)
                {
                    Peer = places[hop.From],
                    Source = data,
                    Target = data,
                    Side = hop.From < me ? OperandSide.Left : OperandSide.Right,
                });
            }
            else
            {
                team.Receive(places[hop.From], data);
            }
        }
    }

    /// <summary>The call's root sends its data to the schedule's root, and does not receive it again.</summary>
    private static Team SendToScheduleRoot(Team team, Workspace work, int start)
    {
        if (team.Rank == work.Root)
            team.Send(start, work.Vector);
        if (team.Rank == start)
            team.Receive(work.Root, work.Vector);
        return team.SkippingSendsTo(work.Root);
    }

    private Func<int, Region> InPlace(Workspace work, int[] places)
    {
        Region[] blocks = schedule.Collective.HasBlocks
            ? Array.ConvertAll(places, place => work.Blocks[place])
            : work.Vector.Split(schedule.Blocks);
        return chunk => Cut(blocks[chunk / schedule.Chunks], chunk);
    }

    private Func<int, Region> Exchanged(Team team, Workspace work, int[] places, int me)
    {
        team.Copy(work.Outgoing[team.Rank], work.Blocks[team.Rank]);
        Dictionary<int, Region> relayed = [];
        return chunk =>
        {
            (int owner, int destination) = (schedule.OwnerOf(chunk), schedule.DestinationOf(chunk));
            Region part = Cut(owner == me ? work.Outgoing[places[destination]] : work.Blocks[places[owner]], chunk);
            return owner == me || destination == me
                ? part
                : CollectionsMarshal.GetValueRefOrAddDefault(relayed, chunk, out _) ??= team.Scratch(part.Count);
        };
    }

    private Region Cut(Region block, int chunk) => block.Part(chunk % schedule.Chunks, schedule.Chunks);
}
