using System.IO.Compression;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Itineraries;

/// <summary>An itinerary with its file, compressed by gzip, as plans carry it.</summary>
internal sealed record PackedItinerary(Itinerary Itinerary, ReadOnlyMemory<byte> File)
{
    public static PackedItinerary Pack(Itinerary itinerary, ReadOnlySpan<byte> file)
    {
        using var packed = new MemoryStream();
        using (var packer = new GZipStream(packed, CompressionLevel.Optimal))
            packer.Write(file);
        return new(itinerary, packed.ToArray());
    }

    /// <exception cref="InvalidDataException">It is no schedule file that this release can read.</exception>
    public static PackedItinerary Unpack(ReadOnlyMemory<byte> packed)
    {
        using var unpacker = new GZipStream(new MemoryStream(packed.ToArray()), CompressionMode.Decompress);
        byte[] file = new byte[TextFile.MaxBytes + 1];
        int length = unpacker.ReadAtLeast(file, file.Length, throwOnEndOfStream: false);
        try
        {
            return new(ItineraryFile.Parse(file.AsSpan(0, length)), packed);
        }
        catch (InvalidDocumentException invalid)
        {
            throw new InvalidDataException($"A schedule cannot be read: {invalid.Problems[0]}");
        }
    }

    /// <summary>It as an algorithm for ranks on these agents. If they do not fit, the algorithm says why.</summary>
    public Algorithm For(IReadOnlyList<AgentSite> siteOfRank) =>
        Itinerary.Seat(siteOfRank, out string? obstacle) is { } rankOfNode
            ? Seat(rankOfNode)
            : Repertoire.Unavailable(Itinerary.Collective, Itinerary.Name, $"one rank on each node, and {obstacle}");

    /// <exception cref="InvalidDataException">There is not a rank of its own for each node.</exception>
    public Algorithm Seat(IReadOnlyList<int> rankOfNode) =>
        rankOfNode.Order().SequenceEqual(Enumerable.Range(0, Itinerary.Nodes.Length))
            ? Itinerary.AsAlgorithm(rankOfNode) with { Seating = new(this, rankOfNode), IsStaple = false }
            : throw new InvalidDataException($"The schedule {Itinerary.Name} does not have one rank on each node.");
}

/// <summary>Which rank is on each node of a schedule.</summary>
internal sealed record Seating(PackedItinerary Schedule, IReadOnlyList<int> RankOfNode);
