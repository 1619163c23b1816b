using System.Numerics;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Sdk;
using Reduction = Tutti.Runtime.Kernels.Reduction;

namespace Tutti.Cli.Benchmarks;

/// <summary>One call with its buffers, ready to be repeated.</summary>
/// <param name="Call">Makes the call. For a collective, the task is a <c>Task&lt;CallResult&gt;</c>.</param>
/// <param name="Prepare">
/// Fills the input from a seed, poisons the output, and returns a counter of wrong results.
/// </param>
/// <param name="Bytes">The size of the whole vector.</param>
internal sealed record BenchCall(Func<Task> Call, Func<int, Func<long>> Prepare, long Bytes);

/// <summary>A rank's two buffers, for elements of one type.</summary>
internal abstract class Buffers : IDisposable
{
    public static Buffers Allocate(TuttiClient client, Communicator communicator, BenchOptions options, DataType type)
    {
        Buffers<T> Of<T>()
            where T : unmanaged, INumberBase<T> =>
            new(client, communicator, options, new Element<T>(type, T.CreateTruncating, double.CreateTruncating));

        return type switch
        {
            DataType.Int8 => Of<sbyte>(),
            DataType.UInt8 => Of<byte>(),
            DataType.Int16 => Of<short>(),
            DataType.UInt16 => Of<ushort>(),
            DataType.Int32 => Of<int>(),
            DataType.UInt32 => Of<uint>(),
            DataType.Int64 => Of<long>(),
            DataType.UInt64 => Of<ulong>(),
            DataType.Float16 => Of<Half>(),
            DataType.Float32 => Of<float>(),
            DataType.Float64 => Of<double>(),
            _ => new Buffers<BFloat16>(
                client, communicator, options, new(type, value => (BFloat16)(float)value, value => (float)value)),
        };
    }

    public abstract BenchCall Arrange(Layout layout, Reduction reduction, bool inPlace);

    public abstract void Dispose();
}

internal sealed class Buffers<T>(TuttiClient client, Communicator ranks, BenchOptions options, Element<T> element)
    : Buffers
    where T : unmanaged
{
    private readonly TuttiBuffer<T> inputs = client.Allocate<T>(options.BufferLength(element.Type));
    private readonly TuttiBuffer<T> outputs = client.Allocate<T>(options.BufferLength(element.Type));

    public override BenchCall Arrange(Layout layout, Reduction reduction, bool inPlace)
    {
        int first = options.Misalignment;
        TuttiBuffer<T> send = inPlace
            ? outputs.View(first + layout.InPlaceSend, layout.SendLength)
            : inputs.View(first, layout.SendLength);
        TuttiBuffer<T> receive = outputs.View(first + (inPlace ? layout.InPlaceReceive : 0), layout.ReceiveLength);
        Sdk.Reduction asked = options.Accuracy > 0 ? ToSdk(reduction).Approximate(options.Accuracy) : ToSdk(reduction);
        return new BenchCall(Bind(layout, asked, send, receive), Prepare, layout.Total * element.Type.Size);

        Func<long> Prepare(int seed)
        {
            var pattern = new Pattern<T>(element, reduction, ranks.Size, seed) { Accuracy = options.Accuracy };
            Pattern<T>.Poison(receive);
            pattern.Fill(send, ranks.Rank);
            return () => layout.Ranges.Sum(range => pattern.CountWrong(receive, range));
        }
    }

    public override void Dispose()
    {
        inputs.Dispose();
        outputs.Dispose();
    }

    private static Sdk.Reduction ToSdk(Reduction reduction) => reduction switch
    {
        Reduction.Product => Sdk.Reduction.Product,
        Reduction.Min => Sdk.Reduction.Min,
        Reduction.Max => Sdk.Reduction.Max,
        Reduction.Average => Sdk.Reduction.Average,
        _ => Sdk.Reduction.Sum,
    };

    private Func<Task> Bind(Layout layout, Sdk.Reduction reduction, TuttiBuffer<T> send, TuttiBuffer<T> receive)
    {
        (int root, long[] counts) = (layout.Root, layout.Counts);
        long[]? known = ranks.Rank == root ? counts : null;
        return options.Workload.Kind switch
        {
            Collective.AllReduce => () => ranks.AllReduceAsync(send, receive, reduction),
            Collective.Reduce => () => ranks.ReduceAsync(send, receive, reduction, root),
            Collective.Broadcast => () => ranks.BroadcastAsync(send, receive, root),
            Collective.AllGather => () => ranks.AllGatherAsync(send, receive),
            Collective.ReduceScatter => () => ranks.ReduceScatterAsync(send, receive, reduction),
            Collective.AllToAll => () => ranks.AllToAllAsync(send, receive),
            Collective.Gather => () => ranks.GatherAsync(send, receive, root),
            Collective.Scatter => () => ranks.ScatterAsync(send, receive, root),
            Collective.Barrier => () => ranks.BarrierAsync(),
            Collective.Scan => () => ranks.ScanAsync(send, receive, reduction),
            Collective.ExScan => () => ranks.ExScanAsync(send, receive, reduction),
            Collective.AllGatherV => () => ranks.AllGatherVAsync(send, receive, counts),
            Collective.GatherV when options.CountsAreLocal => () => ranks.GatherVLocalAsync(send, receive, known, root),
            Collective.ScatterV when options.CountsAreLocal =>
                () => ranks.ScatterVLocalAsync(send, receive, known, root),
            Collective.GatherV => () => ranks.GatherVAsync(send, receive, counts, root),
            Collective.ScatterV => () => ranks.ScatterVAsync(send, receive, counts, root),
            Collective.AllToAllV => () => ranks.AllToAllVAsync(send, counts, receive, counts),
            Collective.ReduceScatterV => () => ranks.ReduceScatterVAsync(send, receive, counts, reduction),
            _ => () => ranks.SendReceiveAsync(
                send, (ranks.Rank + 1) % ranks.Size, receive, (ranks.Rank + ranks.Size - 1) % ranks.Size),
        };
    }
}
