using System.Runtime.InteropServices;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Kernels;
using Tutti.Simulation.Fabrics;

namespace Tutti.Collectives.Tests.Aggregation;

/// <summary>Ordered streams between all nodes, with seeded delays and a clock of their own.</summary>
internal sealed class Mesh(int seed)
{
    private readonly PriorityQueue<Action, (double Time, int Order)> events = new();
    private readonly Dictionary<(int, int), double> lastArrival = [];
    private readonly Dictionary<(int Node, object? Group), PacketHandler> handlers = [];
    private int order;

    public Random Random { get; } = new(seed);

    public PayloadPool Pool { get; } = new();

    public long PeakRented { get; private set; }

    public double Now { get; private set; }

    /// <summary>The delay for a sender and a receiver. The default is random, from 0 to 1.</summary>
    public Func<int, int, double>? Delay { get; set; }

    /// <summary>The packets that arrive a second time, later.</summary>
    public Func<int, Packet, bool> Repeats { get; set; } = (_, _) => false;

    /// <summary>Nodes that get nothing, and whose packets on the way are lost.</summary>
    public HashSet<int> Dead { get; } = [];

    public List<Sent> Log { get; } = [];

    public Action? AfterEachEvent { get; set; }

    /// <summary>Groups that share the mesh differ in their calls' signatures.</summary>
    public void Attach(int node, PacketHandler handler, object? group = null) => handlers[(node, group)] = handler;

    public PacketSender SenderOf(int node) => new(this, node);

    public void At(double time, Action action) => events.Enqueue(action, (time, order++));

    public void Run(double until = double.PositiveInfinity)
    {
        while (events.TryPeek(out _, out var key) && key.Time <= until)
        {
            Assert.True(order < 1_000_000, "The nodes never fall quiet.");
            Now = key.Time;
            events.Dequeue()();
            PeakRented = Math.Max(PeakRented, Pool.RentedBytes);
            AfterEachEvent?.Invoke();
        }
    }

    public int Count(PacketKind kind) => Log.Count(sent => sent.Packet.Kind == kind);

    private void Send(int from, int to, Packet packet)
    {
        Log.Add(new Sent(from, to, packet with { Payload = null }, packet.Payload?.Length ?? 0, Now));
        double arrival = Now + (Delay?.Invoke(from, to) ?? Random.NextDouble());
        arrival = lastArrival[(from, to)] = Math.Max(arrival, lastArrival.GetValueOrDefault((from, to)));
        Deliver(from, to, packet, arrival);
        if (Repeats(from, packet))
        {
            Payload? copy = packet.Payload is null ? null : Pool.Of<byte>(packet.Payload.Bytes);
            Deliver(from, to, packet with { Payload = copy }, arrival + 5 * Random.NextDouble());
        }
    }

    private void Deliver(int from, int to, Packet packet, double time) => At(time, () =>
    {
        if (Dead.Contains(from) || Dead.Contains(to))
            packet.Payload?.Release();
        else
            handlers[(to, packet.Call.Signature)](from, packet);
    });

    public sealed record Sent(int From, int To, Packet Packet, int Bytes, double Time);

    public sealed class PacketSender(Mesh mesh, int own) : ITimedPacketSender
    {
        private int timers;

        public Action? OnTimer { get; set; }

        public double Now => mesh.Now;

        public void Send(int node, in Packet packet) => mesh.Send(own, node, packet);

        public void SetTimer(double time)
        {
            int timer = ++timers;
            mesh.At(time, () => (timer == timers ? OnTimer : null)?.Invoke());
        }
    }
}

/// <summary>A vector that is reduced in place, two elements to a block.</summary>
internal sealed class InPlaceVector<T>(T[] values, IPayloadPool pool) : IVector
    where T : unmanaged
{
    public const int BlockLength = 2;

    private readonly HashSet<int> written = [];

    public T[] Values => values;

    public Payload? Read(int block, int part)
    {
        Assert.DoesNotContain(block, written);
        return pool.Of<T>(Block(block));
    }

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        Assert.True(written.Add(block), $"Block {block} was written twice.");
        Assert.Equal(MemoryMarshal.AsBytes(Block(block)).Length, result.Length);
        result.CopyTo(MemoryMarshal.AsBytes(Block(block)));
    }

    private Span<T> Block(int block) =>
        values.AsSpan(block * BlockLength, Math.Min(BlockLength, values.Length - block * BlockLength));
}

internal static class Samples
{
    public static Kernel LongSum { get; } = Kernel.For(DataType.Int64, Reduction.Sum, wideAccumulation: false);

    public static Kernel FloatSum { get; } = Kernel.For(DataType.Float32, Reduction.Sum, wideAccumulation: false);

    public static Payload Of<T>(this IPayloadPool pool, params ReadOnlySpan<T> values)
        where T : unmanaged
    {
        Payload payload = pool.Rent(MemoryMarshal.AsBytes(values).Length);
        MemoryMarshal.AsBytes(values).CopyTo(payload.Bytes);
        return payload;
    }

    /// <summary>Each member has its own digit, so a sum shows who is in it. The last block is short.</summary>
    public static long[] InputOf(int member, int blocks) =>
        [.. Enumerable.Range(1, 2 * blocks - 1).Select(element => (long)element << (5 * member))];

    public static long[] SumOf(int members, int blocks) => Enumerable.Range(0, members)
        .Select(member => InputOf(member, blocks))
        .Aggregate((left, right) => [.. left.Zip(right, (a, b) => a + b)]);

    /// <summary>The values that a member holds after a call in place.</summary>
    public static long[] Expected(AggregatedCall call, int member, int members) =>
        !call.NeedsResult(member) ? InputOf(member, call.Blocks)
        : call.Collective == Calls.Collective.Broadcast ? InputOf(call.Root, call.Blocks)
        : SumOf(members, call.Blocks);

    /// <summary>Floats of very different sizes, whose sum depends on the order.</summary>
    public static float[] FloatsOf(int member, int count)
    {
        var random = new Random(member);
        return [.. Enumerable.Range(0, count).Select(_ => float.ScaleB(random.NextSingle() - 0.5f, random.Next(12)))];
    }

    public static string BitsOf(float[] values) => Convert.ToHexString(MemoryMarshal.AsBytes(values.AsSpan()));
}
