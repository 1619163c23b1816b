using System.IO.Compression;
using System.Runtime.CompilerServices;
using Google.Protobuf;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Plans;

/// <summary>Reads a schedule file in any form of YAML or JSON.</summary>
internal delegate CustomSchedule ScheduleParser(ReadOnlySpan<byte> file);

/// <summary>Converts between plans and their protobuf messages.</summary>
/// <remarks>
/// A plan that an earlier release has stored carries schedule files as their authors wrote them. Decoding it takes a
/// <see cref="ScheduleParser"/>, which only the server has.
/// </remarks>
internal static class PlanCodec
{
    // The server decodes a communicator's schedules for each of its plans, and parsing a large one is slow.
    private static readonly ConditionalWeakTable<ByteString, PackedSchedule> Unpacked = [];

    public static V1.Plan Encode(Plan plan) => new()
    {
        Transport = (V1.Transport)plan.Transport,
        Order = { Unsigned(plan.Layout.Order) },
        Groups = { Unsigned(plan.Layout.Groups) },
        Reach = plan.Layout.Adjacency is not { } adjacency ? null : new()
        {
            Cliques = { adjacency.Cliques.Select(each => new V1.Reach.Types.Clique { Ranks = { Unsigned(each) } }) },
            NeedsRelays = adjacency.NeedsRelays,
        },
        Rows = { plan.Rows.Select(Encode) },
        Schedules = { EncodeSchedules(plan.Rows.Select(row => row.Choice.Algorithm)) },
    };

    /// <summary>Leaves out the catalogue's algorithms, which every agent has.</summary>
    public static IEnumerable<V1.PlanSchedule> EncodeSchedules(IEnumerable<Algorithm> algorithms) =>
        algorithms.Select(each => each.Placement).OfType<SchedulePlacement>().Distinct().Select(Encode);

    /// <summary>Decodes a stored plan. Rows whose algorithm this release lacks are left out.</summary>
    public static Plan Decode(V1.Plan plan, ScheduleParser parser) => Decode(plan, parser, skipUnknown: true);

    /// <summary>Decodes a plan that this process is to run on a number of ranks.</summary>
    /// <exception cref="InvalidDataException">
    /// The plan does not fit the ranks, or this release cannot run it.
    /// </exception>
    public static Plan DecodeChecked(V1.Plan plan, int ranks)
    {
        if (!Signed(plan.Order).Order().SequenceEqual(Enumerable.Range(0, ranks)) || plan.Groups.Count != ranks)
            throw new InvalidDataException($"Its order or groups do not cover each of {ranks} ranks once.");
        if (!Enum.IsDefined(plan.Transport))
            throw new InvalidDataException($"It names the unknown transport {plan.Transport}.");
        if (plan.Reach?.Cliques.Any(clique => clique.Ranks.Any(rank => rank >= ranks)) == true)
            throw new InvalidDataException($"Its neighbours are not all among the {ranks} ranks.");

        Plan decoded = Decode(plan, parser: null, skipUnknown: false);
        string? refusal = decoded.Rows.Select(row => row.Choice)
            .SelectMany(choice => choice.Parameters
                .Select(each => choice.Algorithm.CheckParameter(each.Key, each.Value))
                .Prepend(choice.Algorithm.Refusal(decoded.Layout)))
            .FirstOrDefault(each => each is not null);
        return refusal is null ? decoded : throw new InvalidDataException(refusal);
    }

    /// <summary>Decodes the order, groups and neighbours of a plan's ranks, without checking them.</summary>
    public static RankLayout DecodeLayout(V1.Plan plan) => new(Signed(plan.Order), Signed(plan.Groups))
    {
        Adjacency = plan.Reach is { } wire
            ? new(wire.Cliques.Select(clique => Signed(clique.Ranks)), wire.NeedsRelays)
            : null,
    };

    /// <exception cref="InvalidDataException">The file cannot be read, or the ranks do not fit its nodes.</exception>
    public static Algorithm DecodeSchedule(V1.PlanSchedule schedule, ScheduleParser? parser) =>
        Unpacked.GetValue(schedule.File, file => Unpack(file, parser)).Place(Signed(schedule.RankOfNode));

    /// <exception cref="InvalidDataException">This release cannot run the correction.</exception>
    public static BroadcastChoice DecodeCorrection(V1.Correction correction)
    {
        var choice = new BroadcastChoice
        {
            Tree = correction.Tree,
            K = (int)correction.K,
            Correction = correction.Kind,
            Distance = (int)correction.Distance,
            Delay = correction.DelayMicroseconds,
        };
        return choice.IsValid && correction.Ring.Order().Index().All(each => each.Item == each.Index)
            ? choice
            : throw new InvalidDataException($"This agent cannot run its correction: {correction}.");
    }

    private static V1.PlanSchedule Encode(SchedulePlacement placement) => new()
    {
        Name = placement.Packed.Schedule.Name,
        Collective = (V1.Collective)placement.Packed.Schedule.Collective,
        File = UnsafeByteOperations.UnsafeWrap(placement.Packed.File),
        RankOfNode = { Unsigned(placement.RankOfNode) },
    };

    private static V1.PlanRow Encode(PlanRow row)
    {
        var encoded = new V1.PlanRow
        {
            Collective = (V1.Collective)row.Choice.Algorithm.Collective,
            CallClass = (V1.CallClass)row.Class,
            Algorithm = row.Choice.Algorithm.Name,
            Parameters = { row.Choice.Parameters },
            SegmentBytes = (uint)row.Choice.SegmentBytes,
            Reason = row.Reason,
        };
        if (row.MaxBytes != long.MaxValue)
            encoded.MaxBytes = (ulong)row.MaxBytes;
        return encoded;
    }

    private static Plan Decode(V1.Plan plan, ScheduleParser? parser, bool skipUnknown)
    {
        var registry = new AlgorithmRegistry(plan.Schedules.Select(schedule => DecodeSchedule(schedule, parser)));
        List<PlanRow> rows = [];
        foreach (V1.PlanRow row in plan.Rows)
        {
            Offload offload = Offloads.Find((Collective)row.Collective, row.Algorithm);
            string name = offload == Offload.None ? row.Algorithm : row.Fallback;
            if (registry.Find((Collective)row.Collective, name) is { } algorithm)
                rows.Add(Decode(row, algorithm) with { Offload = offload });
            else if (!skipUnknown)
                throw new InvalidDataException($"This agent has no algorithm '{name}' for {row.Collective}.");
        }

        return new Plan((long)plan.Revision, DecodeLayout(plan), [.. rows])
        {
            Transport = plan.Transport == V1.Transport.Direct ? TransportKind.Direct : TransportKind.Grpc,
        };
    }

    private static PlanRow Decode(V1.PlanRow row, Algorithm algorithm)
    {
        var choice = new AlgorithmChoice(algorithm)
        {
            Parameters = row.Parameters.ToImmutableSortedDictionary(),
            SegmentBytes = row.SegmentBytes == 0
                ? AlgorithmChoice.DefaultSegmentBytes
                : (int)Math.Clamp(row.SegmentBytes, AlgorithmChoice.MinSegmentBytes, AlgorithmChoice.MaxSegmentBytes),
        };
        long maxBytes = row.HasMaxBytes ? (long)Math.Min(row.MaxBytes, long.MaxValue) : long.MaxValue;
        return new PlanRow(choice, (CallClass)row.CallClass, maxBytes, row.Reason);
    }

    private static PackedSchedule Unpack(ByteString packed, ScheduleParser? parser)
    {
        using var gzip = new GZipStream(new MemoryStream(packed.ToByteArray()), CompressionMode.Decompress);
        Span<byte> file = GC.AllocateUninitializedArray<byte>(CanonicalSchedule.MaxBytes);
        file = file[..gzip.ReadAtLeast(file, file.Length, throwOnEndOfStream: false)];
        try
        {
            CustomSchedule schedule = CanonicalSchedule.TryParse(file) ?? parser?.Invoke(file)
                ?? throw new InvalidDataException(
                    "A schedule is in a form that only earlier releases send. Upgrade the server.");
            return new(schedule, packed.Memory);
        }
        catch (InvalidDocumentException invalid)
        {
            throw new InvalidDataException($"A schedule cannot be read: {invalid.Problems[0]}");
        }
    }

    private static ImmutableArray<int> Signed(IEnumerable<uint> numbers) => [.. numbers.Select(each => (int)each)];

    private static IEnumerable<uint> Unsigned(IEnumerable<int> numbers) => numbers.Select(each => (uint)each);
}
