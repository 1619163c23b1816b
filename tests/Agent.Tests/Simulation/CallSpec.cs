using System.Runtime.InteropServices;
using Tutti.Collectives.Schedules;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>A call that a program makes, with a plain sequential account of its result.</summary>
/// <remarks>All data follows from the seed, so data from any other call shows.</remarks>
internal abstract record CallSpec(int Seed, DataType Type)
{
    protected static readonly DataType[] Types = [DataType.Uint8, DataType.Int32, DataType.Int64, DataType.Float32];

    public abstract SessionRequest Request(int rank);

    public abstract int[] Input(int rank);

    public abstract int[] Output(int rank);

    /// <summary>The same call, as it turns out if some ranks had no part in it.</summary>
    public virtual CallSpec Without(IEnumerable<uint> absent) => this;

    public byte[] Encode(int[] values) => Type switch
    {
        DataType.Uint8 => Array.ConvertAll(values, value => (byte)value),
        DataType.Int32 => MemoryMarshal.AsBytes<int>(values).ToArray(),
        DataType.Int64 => MemoryMarshal.AsBytes<long>(Array.ConvertAll(values, value => (long)value)).ToArray(),
        _ => MemoryMarshal.AsBytes<float>(Array.ConvertAll(values, value => (float)value)).ToArray(),
    };

    /// <summary>Counts are mostly short, and else empty, about as long as the eager limit, or longer.</summary>
    protected static int DrawCount(Random random, DataType type)
    {
        int eager = Schedule.EagerBytes / type switch { DataType.Uint8 => 1, DataType.Int64 => 8, _ => 4 };
        return random.Next(24) switch
        {
            0 => eager + random.Next(-1, 2),
            1 => random.Next(eager, 3 * eager),
            < 5 => 0,
            < 12 => random.Next(600),
            _ => random.Next(1, 12),
        };
    }

    /// <summary>Values so small that every sum is exact.</summary>
    protected int[] Block(int from, int to, int count)
    {
        int[] values = new int[Math.Max(count, 0)];
        uint state = (uint)(Seed + (from * 7919) + (to * 104_729) + (count * 31));
        for (int i = 0; i < values.Length; i++)
            values[i] = (int)((state = (state * 747_796_405) + 2_891_336_453) >> (Type == DataType.Uint8 ? 27 : 16));
        return values;
    }
}

/// <summary>One end of a message.</summary>
internal sealed record MessageSpec(int Seed, DataType Type, int From, int To, int Tag, int Count) : CallSpec(Seed, Type)
{
    public bool IsReceive { get; init; }

    public static MessageSpec Draw(Random random, int ranks)
    {
        DataType type = random.Pick(Types);
        return new MessageSpec(
            random.Next(), type, random.Next(ranks), random.Next(ranks), random.Next(3), DrawCount(random, type));
    }

    public override SessionRequest Request(int rank) => IsReceive
        ? new() { Receive = new Receive { Source = (uint)From, Tag = (uint)Tag, Type = Type, Count = (ulong)Count } }
        : new() { Send = new Send { Destination = (uint)To, Tag = (uint)Tag, Type = Type, Count = (ulong)Count } };

    public override int[] Input(int rank) => IsReceive ? [] : Block(From, To, Count);

    public override int[] Output(int rank) => IsReceive ? Block(From, To, Count) : [];
}
