using System.Runtime.InteropServices;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Itineraries;

/// <summary>Turns an itinerary into each rank's steps, for any size, root and order of ranks.</summary>
internal sealed class Guide
{
    /// <summary>An alltoall's relay may hold this many passes' worth of data. Beyond that, passes shrink.</summary>
    private const int MostPassesRelayed = 8;

    private readonly Itinerary itinerary;
    private readonly int[] rankOfNode;
    private readonly List<Hop>[] hopsAt;

    public Guide(Itinerary itinerary, int[] rankOfNode)
    {
        int nodes = itinerary.Nodes.Length;
        if (!rankOfNode.Order().SequenceEqual(Enumerable.Range(0, nodes)))
            throw new ArgumentException("Each node needs a rank of its own.", nameof(rankOfNode));

        (this.itinerary, this.rankOfNode) = (itinerary, rankOfNode);
        hopsAt = [.. rankOfNode.Select(_ => new List<Hop>())];
        int[] arriving = new int[nodes];
        foreach (Hop hop in itinerary.Hops)
        {
            hopsAt[hop.From].Add(hop);
            hopsAt[hop.To].Add(hop);
            arriving[hop.To] += hop.Chunks.Length;
        }

        Algorithm = new Algorithm(itinerary.Collective, itinerary.Name, Build)
        {
            Summary = $"A schedule of {itinerary.Hops.Length} steps for {nodes} named nodes.",
            Limit = new RankLimit($"{nodes} ranks", ranks => ranks == nodes),
            StagesEveryVector = itinerary.Collective == Collective.AllToAll
                && arriving.Max() > (MostPassesRelayed + 1) * nodes * itinerary.Chunks,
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
            itinerary.Collective == Collective.AllToAll ? Exchanged(team, work, places, me) : InPlace(work, places);
        if (itinerary.Collective == Collective.Broadcast && places[itinerary.Root] != work.Root)
            team = HandOver(team, work, places[itinerary.Root]);

        Dictionary<(string? Via, int To), int> lanes = [];
        foreach (Hop hop in hopsAt[me])
        {
            Region data = hop.Chunks is [int only] ? regionOf(only) : Region.Concat(hop.Chunks.Select(regionOf));
            if (hop.From == me)
            {
                (string?, int) lane = (hop.Via, hop.Via is null ? hop.To : -1);
                lanes.TryAdd(lane, lanes.Count + 1);
                team.Emit(new Step(StepKind.Send) { Peer = places[hop.To], Source = data, Lane = lanes[lane] });
            }
            else if (hop.Reduces)
            {
                // The side goes by nodes, so that what was proved holds wherever the ranks sit.
                team.Emit(new Step(StepKind.ReceiveReduce)
                {
                    Peer = places[hop.From],
                    Source = data,
                    Target = data,
                    Side = hop.From < me ? Side.Left : Side.Right,
                });
            }
            else
            {
                team.Receive(places[hop.From], data);
            }
        }
    }

    /// <summary>A call's root gives its data to the itinerary's root, and is not sent it again.</summary>
    private static Team HandOver(Team team, Workspace work, int start)
    {
        if (team.Rank == work.Root)
            team.Send(start, work.Vector);
        if (team.Rank == start)
            team.Receive(work.Root, work.Vector);
        return team.Sparing(work.Root);
    }

    private Func<int, Region> InPlace(Workspace work, int[] places)
    {
        Region[] blocks = itinerary.Collective.HasBlocks
            ? Array.ConvertAll(places, place => work.Blocks[place])
            : work.Vector.Split(itinerary.Blocks);
        return chunk => Cut(blocks[chunk / itinerary.Chunks], chunk);
    }

    private Func<int, Region> Exchanged(Team team, Workspace work, int[] places, int me)
    {
        team.Copy(work.Outgoing[team.Rank], work.Blocks[team.Rank]);
        Dictionary<int, Region> relayed = [];
        return chunk =>
        {
            (int owner, int addressee) = (itinerary.OwnerOf(chunk), itinerary.AddresseeOf(chunk));
            Region part = Cut(owner == me ? work.Outgoing[places[addressee]] : work.Blocks[places[owner]], chunk);
            return owner == me || addressee == me
                ? part
                : CollectionsMarshal.GetValueRefOrAddDefault(relayed, chunk, out _) ??= team.Scratch(part.Count);
        };
    }

    private Region Cut(Region block, int chunk) => block.Part(chunk % itinerary.Chunks, itinerary.Chunks);
}
