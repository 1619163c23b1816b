using System.Buffers;

namespace Tutti.Agent.Transport.Resumption;

/// <summary>Keeps the bytes of a stream until its receiver has acknowledged them.</summary>
/// <remarks>One thread at a time appends and reads. Another may acknowledge what has been read.</remarks>
internal sealed class ReplayBuffer(int capacity)
{
    private const int MinChunkBytes = 32 << 10;

    private readonly Lock gate = new();

    // Each chunk is used up to where the next begins.
    private readonly List<(long Start, byte[] Bytes)> chunks = [];
    private long acknowledged;
    private long end;

    public long Acknowledged => Volatile.Read(ref acknowledged);

    public long End => Volatile.Read(ref end);

    public bool IsFull => End - Acknowledged >= capacity;

    /// <summary>Makes the stream longer, and returns the room that the caller must fill.</summary>
    public Span<byte> Append(int length)
    {
        lock (gate)
        {
            if (chunks is [] || end + length > chunks[^1].Start + chunks[^1].Bytes.Length)
                chunks.Add((end, ArrayPool<byte>.Shared.Rent(Math.Max(length, MinChunkBytes))));
            Span<byte> room = chunks[^1].Bytes.AsSpan((int)(end - chunks[^1].Start), length);
            Volatile.Write(ref end, end + length);
            return room;
        }
    }

    /// <summary>The adjacent bytes from a position on, which must be neither acknowledged nor the end.</summary>
    public ArraySegment<byte> Read(long position)
    {
        lock (gate)
        {
            int index = chunks.Count - 1;
            while (chunks[index].Start > position)
                index--;
            return new(chunks[index].Bytes, (int)(position - chunks[index].Start), (int)(EndOf(index) - position));
        }
    }

    /// <summary>Frees the bytes before a position.</summary>
    public void Acknowledge(long position)
    {
        lock (gate)
        {
            Volatile.Write(ref acknowledged, position);
            int freed = 0;
            while (freed < chunks.Count && EndOf(freed) <= position)
                ArrayPool<byte>.Shared.Return(chunks[freed++].Bytes);
            chunks.RemoveRange(0, freed);
        }
    }

    private long EndOf(int chunk) => chunk + 1 < chunks.Count ? chunks[chunk + 1].Start : end;
}
